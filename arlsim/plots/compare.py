"""The ARL of each chart, and beside it the same as a multiple of the best, where small differences show."""

import xarray as xr
from matplotlib.figure import Figure

from arlsim.plots.curves import curves
from arlsim.results import question_of
from arlsim.target import Target


def draw(result: xr.Dataset, figure: Figure) -> None:
    question = question_of(result)
    result = result if "chart" in result.dims else result.expand_dims("chart")
    along = next((dim for dim in ("shift", "scale", "drift", "direction") if dim in result.dims), "chart")
    least = result["arl"].min("chart")
    ratios = xr.Dataset({"ratio": result["arl"] / least, "ratio_error": result["arl_error"] / least})
    figure.set_size_inches(9.5, 5)
    left, right = figure.subplots(1, 2)
    curves(left, result, "arl", along, f"average run length ({question['unit']})")
    curves(right, ratios, "ratio", along, "ARL over that of the best chart")
    handles, labels = left.get_legend_handles_labels()
    for axes in (left, right):
        if legend := axes.get_legend():
            legend.remove()
        if along == "chart":
            axes.tick_params(axis="x", labelrotation=20)
    if labels:
        labels = [label.removeprefix("chart = ") for label in labels]
        figure.legend(handles, labels, loc="outside lower center", ncols=2, fontsize="small")
    target = Target.from_dict({name: question[name] for name in Target.parameters})
    figure.suptitle(f"Charts calibrated to {target}", fontsize="medium")
