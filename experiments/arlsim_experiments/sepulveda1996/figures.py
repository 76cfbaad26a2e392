from __future__ import annotations

from typing import TYPE_CHECKING

import arlsim as al
from arlsim_experiments.effort import Effort
from arlsim_experiments.sepulveda1996.minimax import DIRECTIONS, printed_chart

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


def arl_curves(table: xr.Dataset, effort: Effort) -> Figure:
    """From Table A3, at p = 4 and alpha = 0.005: ours as lines, and the printed values as circles."""
    from matplotlib.figure import Figure

    rows = table.to_dataframe().query("p == 4 and alpha == 0.005 and quantity in ['arl', 'arl_chi2']")
    figure, shifts = Figure(figsize=(9, 6), layout="constrained"), [i / 10 for i in range(31)]
    grid = figure.subplots(2, 3, sharex=True, sharey=True)
    for axes, ((n, r), cells) in zip(grid.flat, rows.groupby(["n", "r"]), strict=False):
        chart, process = printed_chart(next(cells.itertuples())), al.Normal(corr=r)
        for direction, colour in zip([*DIRECTIONS, None], ["C0", "C1", "k"], strict=True):
            if direction:
                curve = al.arl(chart, process, shift=shifts, direction=direction)
                label, points = f"Minimax, {direction} shift", cells[cells.direction == direction]
            else:
                curve = al.arl(al.ChiSquare(p=4, n=n), process, arl0=200, shift=shifts)
                label, points = "Chi-square", cells[cells.quantity == "arl_chi2"]
            axes.plot(shifts, curve.arl, c=colour, label=label)
            axes.plot(points.distance, points.printed.astype(float), "o", c=colour, mfc="none")
        axes.set(title=f"n = {n}, r = {r:g}", yscale="log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
    figure.supxlabel("Shift, as the Mahalanobis distance of one item", fontsize="medium")
    figure.supylabel("ARL", fontsize="medium")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
