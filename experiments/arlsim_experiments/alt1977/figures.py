from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from arlsim_experiments.effort import Effort

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


def optimal_n(table: xr.Dataset, effort: Effort) -> Figure:
    """From Table 6: ours as lines, and the printed values as circles."""
    from matplotlib.figure import Figure

    sizes = table.to_dataframe().query("quantity == 'n'")
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    left, right = figure.subplots(ncols=2, sharey=True)
    panels = [
        (left, sizes.query("rho_lag1 == 0"), "l0", "Independent items", "In-control ARL, items"),
        (right, sizes.query("l0 == 10000"), "rho_lag1", "In-control ARL of 10,000 items", "Lag-1 correlation"),
    ]
    for axes, rows, name, title, legend in panels:
        for level, curve in rows.groupby(name):
            (line,) = axes.plot(curve.k, curve.value, label=f"{level:,g}")
            axes.plot(curve.k, pd.to_numeric(curve.printed, errors="coerce"), "o", c=line.get_color(), mfc="none")
        axes.set(title=title, xlabel="Shift, in standard deviations of one item", yscale="log")
        axes.grid(alpha=0.3)
        axes.legend(title=legend)
    left.set_ylabel("Optimal sample size n")
    left.set_yticks([2, 5, 10, 20, 50, 100, 200, 500], labels=["2", "5", "10", "20", "50", "100", "200", "500"])
    return figure
