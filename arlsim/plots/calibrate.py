import xarray as xr
from matplotlib.figure import Figure

from arlsim.plots.curves import curves, title


def draw(result: xr.Dataset, figure: Figure) -> None:
    estimates = [str(name) for name in result if f"{name}_error" in result and result[name].notnull().any()]
    for axes, name in zip(figure.subplots(1, len(estimates), squeeze=False)[0], estimates, strict=True):
        curves(axes, result, name)
    figure.suptitle(title(result), fontsize="medium")
