"""The worked sample, the 36 best charts of Table A3, and their gain over the chi-square chart."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import arlsim as al
from arlsim_experiments.effort import Effort
from arlsim_experiments.recipe import Cell, by_row, printed

DISTANCES = [0.5, 1, 1.5, 2, 2.5, 3]
DIRECTIONS = ["axial", "diagonal"]
# The limits are printed with five decimals.
HALF_UNIT = 5e-6


@by_row
def worked_sample(row: Any, effort: Effort) -> Cell:
    data = printed("sepulveda1996", "data-table-3.1")
    items, process = data.filter(like="item").to_numpy().T, al.Normal(mean=list(data.mu), sd=list(data.sigma))
    extremes = al.monitor(al.Minimax(p=3, limit=3, n=row.n), items, process)
    each = [
        al.monitor(al.Shewhart(limit=3, n=row.n), x, al.Normal(mean=mu, sd=sigma))
        for x, mu, sigma in zip(items.T, data.mu, data.sigma, strict=True)
    ]
    if row.quantity in ("xbar", "z"):
        return Cell(each[int(row.variable) - 1]["raw_statistic" if row.quantity == "xbar" else "statistic"].item())
    extreme = extremes["minimum" if row.quantity.endswith("min") else "maximum"].item()
    index = 1 + np.argmin([abs(one["statistic"].item() - extreme) for one in each])
    return Cell(index if row.quantity.startswith("index") else extreme)


def printed_chart(row: Any) -> al.Minimax:
    return al.Minimax(p=row.p, n=row.n, limit=row.ucl_p_used, inner=row.lcl_p_used)


def alpha3(chart: al.Minimax, r: float) -> float:
    """The in-control probability that the maximum is below its lower limit."""
    return chart.events(al.Normal(corr=r)).probability.sel(maximum="below").sum().item()


def best_charts(rows: pd.DataFrame, effort: Effort) -> list[Cell]:
    """The best share and its limits are found afresh. All else is of the printed limits, as in the source."""
    parts = [
        (["phi_opt"], _shares),
        (["ucl_p", "lcl_p"], _limits),
        (["alpha3"], _tails),
        (["arl_chi2"], _chi_square),
        (["arl", "pcd"], _performance),
    ]
    cells: dict[Any, Cell] = {}
    for quantities, recipe in parts:
        if len(part := rows[rows.quantity.isin(quantities)]):
            cells.update(zip(part.index, recipe(list(part.itertuples()), effort), strict=True))
    return [cells[i] for i in rows.index]


def _case(row: Any, chart: al.Chart, **options: Any) -> dict[str, Any]:
    return {"chart": chart, "process": al.Normal(corr=row.r), **options}


def _shares(rows: list[Any], effort: Effort) -> Iterator[Cell]:
    cases = [_case(row, al.Minimax(p=row.p, n=row.n), arl0=1 / row.alpha) for row in rows]
    tenths = {"outer_share": [phi / 10 for phi in range(1, 10)]}
    best = effort.sweep("shares", al.optimize, cases, vary=tenths, shift=DISTANCES, direction=DIRECTIONS)
    return map(Cell, np.round(10 * best.outer_share.values))


def _limits(rows: list[Any], effort: Effort) -> Iterator[Cell]:
    cases = [_case(row, al.Minimax(p=row.p, outer_share=row.phi / 10), arl0=1 / row.alpha) for row in rows]
    found = effort.sweep("limits", al.calibrate, cases)
    for i, row in enumerate(rows):
        name = "limit" if row.quantity == "ucl_p" else "inner"
        yield Cell(found[name][i], found[f"{name}_error"][i])


def _tails(rows: list[Any], effort: Effort) -> Iterator[Cell]:
    for row in rows:
        chart = printed_chart(row)
        value, moved = (alpha3(chart.replace(inner=row.lcl_p_used + step), row.r) for step in (0, HALF_UNIT))
        yield Cell(value, rounding=moved - value)


def _chi_square(rows: list[Any], effort: Effort) -> Iterator[Cell]:
    cases = [_case(row, al.ChiSquare(p=row.p, n=row.n), arl0=1 / row.alpha, shift=row.distance) for row in rows]
    result = effort.sweep("chi-square", al.arl, cases)
    return map(Cell, result.arl.values, result.arl_error.values)


def _performance(rows: list[Any], effort: Effort) -> Iterator[Cell]:
    """Each case is asked three times: as printed, and with either limit moved by what its rounding allows."""
    cases = [_case(row, printed_chart(row), shift=row.distance, direction=row.direction) for row in rows]
    moved = [
        case | {"limit": row.ucl_p_used + outer, "inner": row.lcl_p_used + inner}
        for row, case in zip(rows, cases, strict=True)
        for outer, inner in [(0, 0), (HALF_UNIT, 0), (0, HALF_UNIT)]
    ]
    table = effort.sweep("table", al.arl, [case | {"diagnosis": "table"} for case in moved])
    stated = effort.sweep("stated", al.arl, cases).correct_diagnosis.values
    for i, row in enumerate(rows):
        name = "arl" if row.quantity == "arl" else "correct_diagnosis"
        values, error = table[name].values[3 * i : 3 * i + 3], table[f"{name}_error"].values[3 * i]
        if row.quantity == "pcd" and row.distance == 0:
            yield Cell(unchecked="a placeholder: without a shift, no diagnosis is right")
        else:
            amended = {"axial_diagnosis": stated[i]} if (row.quantity, row.direction) == ("pcd", "axial") else {}
            yield Cell(values[0], error, rounding=abs(values - values[0]).sum(), amended=amended)


@by_row
def omega(row: Any, effort: Effort) -> Cell:
    """How much shorter the Minimax chart's ARL is than the chi-square chart's, on average over the twelve shifts."""
    process, shifts = al.Normal(corr=row.r), [0, *DISTANCES]
    chi_square = al.arl(al.ChiSquare(p=row.p, n=row.n), process, arl0=1 / row.alpha, shift=shifts)
    both = [al.arl(printed_chart(row), process, shift=shifts, direction=direction) for direction in DIRECTIONS]
    gains = (chi_square.arl - (both[0].arl + both[1].arl) / 2).values
    error = sum(result.arl_error.values[1:].mean() for result in (chi_square, *both))
    return Cell(gains[1:].mean(), error, slips={"seven_distances": gains.sum() / len(DISTANCES)})
