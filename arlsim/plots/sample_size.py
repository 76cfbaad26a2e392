import xarray as xr
from matplotlib.figure import Figure

from arlsim.plots.curves import curves, title


def draw(result: xr.Dataset, figure: Figure) -> None:
    curves(figure.subplots(), result, "n", "shift", "smallest subgroup size")
    figure.suptitle(title(result), fontsize="medium")
