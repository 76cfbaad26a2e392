import xarray as xr
from matplotlib.figure import Figure

from arlsim.plots.optimize import profiles
from arlsim.results import question_of


def draw(result: xr.Dataset, figure: Figure) -> None:
    if question_of(result).get("arl1") or "arl1" in result.coords:
        profiles(result, figure, "attained", "in-control ARL (items)")
    else:
        profiles(result, figure, "objective", "out-of-control ARL (items)")
