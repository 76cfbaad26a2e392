import math

import xarray as xr
from matplotlib.figure import Figure

from arlsim.errors import ArgumentError
from arlsim.plots.curves import curves, title
from arlsim.results import question_of

# The variable that each question is asked for, and what to call it.
_MAIN = {
    "arl": ("arl", "average run length"),
    "distribution": ("quantiles", "quantile of the run length"),
    "simulate": ("run_length", "mean run length"),
    "calibrate": ("limit", "limit"),
}
_CURVES_A_PANEL = 10
_MAX_PANELS = 12


def _main_variable(result: xr.Dataset) -> tuple[str, str]:
    numeric = [str(name) for name, x in result.items() if x.dtype.kind in "fiu" and x.notnull().any()]
    name, label = _MAIN.get(str(question_of(result).get("question")), ("objective", "objective"))
    if name in numeric:
        return name, label
    if not numeric:
        raise ArgumentError("the result has no numbers to draw")
    name = next((name for name in numeric if f"{name}_error" in result), numeric[0])
    return name, name


def draw(result: xr.Dataset, figure: Figure) -> None:
    """Curves along the shift, or else the longest numeric dimension; in panels if one would be crowded."""
    name, label = _main_variable(result)
    heading = title(result)
    if "rep" in result[name].dims:
        runs = result[name]
        result = xr.Dataset({name: runs.mean("rep"), f"{name}_error": runs.std("rep") / runs.count("rep") ** 0.5})
    values = result[name]
    dims = sorted(map(str, values.dims), key=lambda dim: (values[dim].dtype.kind in "fi", values.sizes[dim]))
    along = "shift" if values.sizes.get("shift", 0) > 1 else dims[-1] if dims else None
    others = [dim for dim in dims if dim != along and 1 < values.sizes[dim] <= _MAX_PANELS]
    panels = [(result, "")]
    if others and values.size > _CURVES_A_PANEL * values.sizes[along]:
        dim = others[0]
        panels = [(result.isel({dim: i}), f"{dim} = {x}") for i, x in enumerate(values[dim].values)]
    columns = min(3, math.ceil(math.sqrt(len(panels))))
    rows = math.ceil(len(panels) / columns)
    if len(panels) > 1:
        figure.set_size_inches(4.5 * columns, 3.5 * rows + 0.5)
    for place, (panel, name_of_panel) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        curves(axes, panel, name, along, label)
        axes.set_title(name_of_panel, fontsize="small")
    figure.suptitle(heading, fontsize="medium")
