"""Chapter IV: Page's scheme, the sample size and limit that inspect the fewest items after a shift."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

import arlsim as al
from arlsim_experiments.effort import Effort
from arlsim_experiments.recipe import Cell, Recipe, by_row, printed
from arlsim_experiments.verdicts import reading

PARAMETERS = ("p", "l0", "rho_lag1", "rho12", "rho13", "rho23", "k", "k1", "k2", "k3")


def scenario(row: Any, **design: Any) -> dict[str, Any]:
    """The chart and the process, before and after mean i moves by k_i standard deviations of one item."""
    if row.p == 1:
        process, means = al.Normal(serial=[getattr(row, "rho_lag1", 0)]), [row.k]
    elif row.p == 2:
        process, means = al.Normal(corr=row.rho12), [row.k1, row.k2]
    else:
        corr = [[1, row.rho12, row.rho13], [row.rho12, 1, row.rho23], [row.rho13, row.rho23, 1]]
        process, means = al.Normal(corr=corr), [row.k1, row.k2, row.k3]
    return {"chart": al.ChiSquare(p=row.p, **design), "process": process, "after": process.replace(mean=means)}


def designs(table: str) -> Recipe:
    """The recipe of a table that has n, the limit and L1 for each design."""

    def recipe(rows: pd.DataFrame, effort: Effort) -> list[Cell]:
        rows = rows.join(_printed_designs(table))
        cases = [scenario(row) | {"arl0": row.l0} for row in rows.itertuples()]
        exact = effort.sweep("exact", al.page_design, cases)
        rough = effort.sweep("sankaran", al.page_design, cases, approximation="sankaran")
        as_printed = _printed_l1(rows, effort)
        names = ["n", "limit", "limit_error", "objective", "objective_error"]
        answers = (result[names].to_pandas().itertuples() for result in (exact, rough))
        return [
            _cell(row, best, sankaran, as_printed.get(row.Index, Cell()))
            for row, best, sankaran in zip(rows.itertuples(), *answers, strict=True)
        ]

    return recipe


def _cell(row: Any, best: Any, sankaran: Any, as_printed: Cell) -> Cell:
    if math.isnan(best.n):  # It belongs to another shard.
        return Cell()
    match row.quantity:
        case "n":
            return Cell(best.n, slips={"sankaran": sankaran.n})
        case "chi2_limit":
            return Cell(best.limit, best.limit_error, slips={"sankaran": sankaran.limit})
        case "b":
            b = math.sqrt(best.limit)
            return Cell(b, best.limit_error / (2 * b), slips={"sankaran": math.sqrt(sankaran.limit)})
        case "noncentrality":
            error = scenario(row)["process"].mean_error
            value, slip = ((row.k / error(int(n))) ** 2 for n in (best.n, row.printed_n + 1))
            return Cell(value, slips={"next_n": slip})
    slips = {"sankaran": sankaran.objective, "printed_design": as_printed}
    if row.printed.isdigit():
        slips["rounded_twice"] = np.round(as_printed.value, 1)
    return Cell(best.objective, best.objective_error, slips=slips)


def _printed_designs(table: str) -> pd.DataFrame:
    """For each row, the n and the limit that are printed on its line, and half a unit of that limit's last digit."""
    whole = printed("alt1977", table)
    lines = [whole[name] for name in PARAMETERS if name in whole]
    is_limit = (whole.quantity == "chi2_limit") & whole.number.notna()
    columns = {
        "printed_n": whole.number.where(whole.quantity == "n"),
        "printed_limit": whole.number.where(is_limit),
        "half_unit": whole.printed[is_limit].map(reading).str[1],
    }
    return pd.DataFrame(columns).groupby(lines).transform("first")


def _printed_l1(rows: pd.DataFrame, effort: Effort) -> dict[Any, Cell]:
    """Sankaran's L1 of the printed n and limit. It rises with the limit, so the ends of the rounding bound it."""
    rows = rows[rows.quantity == "l1"].dropna(subset=["printed_n", "printed_limit"])
    cases = [
        scenario(row, n=int(row.printed_n), limit=row.printed_limit + side * row.half_unit)
        for row in rows.itertuples()
        for side in (-1, 1)
    ]
    if not cases:
        return {}
    ends = effort.sweep("printed", al.page_design, cases, approximation="sankaran").objective.values.reshape(-1, 2)
    return {
        i: Cell((low + high) / 2, rounding=(high - low) / 2) for i, (low, high) in zip(rows.index, ends, strict=True)
    }


@by_row
def text(row: Any, effort: Effort) -> Cell:
    if row.quantity == "noncentrality_numerator":
        # The chart's statistic, for one item that lies at the shifted mean, is the noncentrality of one item.
        seen = al.monitor(al.ChiSquare(p=2, limit=1), [[row.k1, row.k2]], al.Normal(corr=row.rho12))
        return Cell(seen["statistic"].item() * (1 - row.rho12**2))
    if math.isnan(row.b_fixed):
        design = al.page_design(al.Shewhart(), arl0=row.l0, shift=row.k1)
    else:
        n = row.l0 / al.arl(al.Shewhart(limit=row.b_fixed)).arl.item()
        design = al.page_design(al.Shewhart(limit=row.b_fixed, n=round(n)), shift=row.k1)
    name = {"n": "n", "b": "limit", "l1": "objective"}[row.quantity]
    return Cell(design[name], design.get(f"{name}_error", 0))
