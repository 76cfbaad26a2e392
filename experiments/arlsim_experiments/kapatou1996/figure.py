from __future__ import annotations

from typing import TYPE_CHECKING

from arlsim_experiments.effort import Effort

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_CHARTS = {"xbar": "mean", "signed_rank": "signed rank", "sign": "sign"}


def three_charts(table: xr.Dataset, effort: Effort) -> Figure:
    from matplotlib.figure import Figure

    cells = table.to_dataframe().query("quantity == 'arl' and n == 5 and r == 0.1 and direction in ['none', 'one_var']")
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for axes, (rho, panel) in zip(panels, cells.groupby("rho"), strict=True):
        for chart, label in _CHARTS.items():
            curve = panel[panel.chart == chart]
            (line,) = axes.plot(curve["shift"], curve.value, label=label)
            axes.plot(curve["shift"], curve.printed.astype(float), "o", color=line.get_color(), fillstyle="none")
        axes.set(title=f"Correlation {rho:g}", yscale="log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
    unit = "the subgroup mean" if cells.shift_scale.iloc[0] == "mean" else "one item"
    figure.supxlabel(f"Shift, as the Mahalanobis distance of {unit}", fontsize="medium")
    panels[0].set_ylabel("ARL")
    panels[0].legend()
    return figure
