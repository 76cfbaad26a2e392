import xarray as xr
from matplotlib.figure import Figure

from arlsim.plots.curves import curves, title
from arlsim.results import question_of


def draw(result: xr.Dataset, figure: Figure) -> None:
    curves(figure.subplots(), result, "arl", "shift", f"average run length ({question_of(result)['unit']})")
    figure.suptitle(title(result), fontsize="medium")
