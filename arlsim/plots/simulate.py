import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from arlsim.plots.curves import log_scale, slices, title


def draw(result: xr.Dataset, figure: Figure) -> None:
    axes, lengths = figure.subplots(), result["run_length"]
    for index, legend in slices(lengths, "rep"):
        values, counts = np.unique(lengths[index], return_counts=True)
        axes.step(np.r_[values[0], values], np.r_[0, counts.cumsum() / counts.sum()], where="post", label=legend)
    log_scale(axes.xaxis)
    axes.set(xlabel="t", ylabel="share of runs that ended by t")
    if lengths.ndim > 1:
        axes.legend(fontsize="small")
    figure.suptitle(title(result), fontsize="medium")
