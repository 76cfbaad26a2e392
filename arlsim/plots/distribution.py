import xarray as xr
from matplotlib.figure import Figure

from arlsim.plots.curves import curves, title

_PANELS = {"quantiles": ("prob", "quantile of the run length"), "survival": ("t", "P(run length > t)")}


def draw(result: xr.Dataset, figure: Figure) -> None:
    names = [name for name in _PANELS if name in result]
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        curves(axes, result, name, *_PANELS[name])
    figure.suptitle(title(result), fontsize="medium")
