"""Each limit and what it attains; for a guarantee, the percentiles of the conditional ARL."""

import xarray as xr
from matplotlib.figure import Figure

from arlsim.plots.curves import curves, title
from arlsim.results import question_of

_PREFIX = "conditional_arl_"


def draw(result: xr.Dataset, figure: Figure) -> None:
    estimates = [str(name) for name in result if f"{name}_error" in result and result[name].notnull().any()]
    percentiles = [name for name in estimates if name.startswith(_PREFIX)]
    names = [name for name in estimates if name not in (*percentiles, "attained")] + ["attained"]
    widths = [1] * len(names) + [4] * bool(percentiles)
    figure.set_figwidth(max(figure.get_figwidth(), 1.6 * sum(widths)))
    panels = figure.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0]
    for axes, name in zip(panels, names, strict=False):
        curves(axes, result, name)
    if percentiles:
        spread = xr.Dataset(
            {f"arl{end}": ("percent", [result[name + end].item() for name in percentiles]) for end in ("", "_error")},
            {"percent": [int(name.removeprefix(_PREFIX)) for name in percentiles]},
        )
        curves(panels[-1], spread, "arl", label="in-control ARL given the estimates")
        panels[-1].axhline(question_of(result)["arl0"], color="0.15", linestyle="--", linewidth=1, label="arl0")
        panels[-1].set(xlabel="percentile over Phase I samples")
        panels[-1].legend(fontsize="small")
    figure.suptitle(title(result), fontsize="medium")
