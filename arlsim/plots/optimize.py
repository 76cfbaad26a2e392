"""The objective along each varied parameter, with the best design and those within 1% of it."""

import math

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from arlsim.plots.curves import curves, log_scale, title
from arlsim.results import question_of

# Far from the optimum the objective is so large that it would flatten the part that matters.
_HEADROOM = 2.0


def draw(result: xr.Dataset, figure: Figure) -> None:
    unit = question_of(result).get("unit", "samples")
    mean = "mean " if "arl" in result and result["arl"].size > result["objective"].size else ""
    profiles(result, figure, "objective", f"{mean}out-of-control ARL ({unit})")


def profiles(result: xr.Dataset, figure: Figure, best: str, label: str) -> None:
    """``best`` names the variable that was optimised. Several designs are drawn against what sets them apart."""
    varied = [str(dim).removesuffix("_point") for dim in result.dims if str(dim).endswith("_point")]
    figure.suptitle(title(result), fontsize="medium")
    if result[best].size > 1 or not varied:
        names = [name for name in varied or ["n", "limit"] if result[name].dtype.kind in "fi"]
        panels = figure.subplots(1, len(names) + 1, squeeze=False)[0]
        for axes, name in zip(panels, [*names, best], strict=True):
            curves(axes, result, name, label=label if name == best else None)
        return
    result = result.squeeze(result[best].dims)
    panels = figure.subplots(1, len(varied), squeeze=False, sharey=True)[0]
    for axes, name in zip(panels, varied, strict=True):
        _profile(axes, result, name, float(result[best]))
    values = np.r_[float(result[best]), *(result[f"profile_{name}"].values for name in varied)]
    low, high = max(np.nanmin(values), values[0] / _HEADROOM), min(np.nanmax(values), values[0] * _HEADROOM)
    margin = 0.06 * (high - low) or 0.01 * high
    panels[0].set(ylabel=label, ylim=(low - margin, high + margin))


def _profile(axes: Axes, result: xr.Dataset, name: str, best: float) -> None:
    x, y, error = (result[f"profile_{name}{end}"].values for end in ("_at", "", "_error"))
    chosen = result[name].item()
    if x.dtype.kind in "fi" and not np.isnan(x).any():
        order = np.argsort(x)
        axes.errorbar(x[order], y[order], 2 * error[order], fmt="o-", markersize=3)
        low, high = float(result[f"{name}_low"]), float(result[f"{name}_high"])
        axes.axvspan(low, high, color="C2", alpha=0.25, label=f"within 1%: {low:.4g} to {high:.4g}")
        if 0 < 10 * x.min() <= x.max():
            log_scale(axes.xaxis)
            axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if x.max() <= 100 * x.min() else (1,)))
            axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        elif x.dtype.kind == "i":
            axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    else:
        axes.errorbar([_text(value) for value in x.tolist()], y, 2 * error, fmt="o")
        chosen = _text(chosen)
        axes.margins(x=0.2)
    axes.plot([chosen], [best], "*", color="C3", markersize=12, zorder=3, label=f"best: {_text(chosen)}")
    axes.set(xlabel=name)
    axes.legend(fontsize="small", loc="best")


def _text(value: object) -> str:
    if isinstance(value, float):
        return "None" if math.isnan(value) else f"{value:.4g}"
    return str(value)
