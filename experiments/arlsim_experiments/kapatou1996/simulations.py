"""Chapters 7 and 8: simulated ARLs at the printed limits, and the limits by a fresh calibration."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr

import arlsim as al
from arlsim_experiments.effort import Effort
from arlsim_experiments.recipe import Cell

RUNS = 1000
DIRECTIONS = {"none": (0, 1), "one_var": (0, 1), "equal": (1, 1), "opposite": (1, -1)}


def design(row: Any) -> dict[str, Any]:
    """The chart and the process of a row. Her signed-rank chart takes the correlation of the signs (erratum)."""
    chart = al.MEWMA(
        p=2,
        lam=row.r,
        n=row.n,
        variance="exact",
        statistic="mean" if row.chart == "xbar" else row.chart,
        covariance="known_sign" if (row.chart, row.estimator) == ("signed_rank", "known") else row.estimator,
    )
    if row.distribution == "t":
        return {"chart": chart, "process": al.StudentT(df=row.df)}
    if row.distribution == "mixture":
        return {"chart": chart, "process": al.Contaminated(row.mix_a, row.mix_b, corr=row.rho)}
    return {"chart": chart, "process": al.Normal(corr=row.rho)}


def shifted(row: Any) -> dict[str, Any]:
    shift = row.shift / math.sqrt(row.n) if row.shift_scale == "mean" else row.shift
    change = {"shift": shift, "direction": DIRECTIONS[row.direction], "change_point": row.m + 1}
    return design(row) | {"limit": row.ucl} | change


def signed_delay(chart: al.Chart, process: al.Process, *, change_point: int, **options: Any) -> xr.Dataset:
    """The measure of Section 8.2, the mean of N - m over all runs; and ``delay``, over those with no false alarm."""
    runs = al.simulate(chart, process, change_point=change_point, **options).run_length.values - (change_point - 1)
    sd, delay = runs.std(ddof=1), runs[runs > 0].mean()
    return xr.Dataset({"arl": runs.mean(), "arl_error": sd / math.sqrt(runs.size), "sdrl": sd, "delay": delay})


def run_lengths(rows: pd.DataFrame, effort: Effort) -> Iterator[Cell]:
    name, question = ("delay", signed_delay) if rows.m.any() else ("arl", al.arl)
    cases = [shifted(row) for row in rows.itertuples()]
    found = effort.sweep(name, question, cases, method="simulate", reps=effort.reps).to_dataframe()
    for row, cell in zip(rows.itertuples(), found.itertuples(), strict=True):
        # Where nearly all runs are equal, either side's spread can come out as 0 by chance.
        theirs = max(row.printed_se, cell.sdrl / math.sqrt(RUNS))
        yield Cell(cell.arl, cell.arl_error, theirs, amended={"negative_delays": cell.delay} if row.m else {})


def limits(rows: pd.DataFrame, effort: Effort) -> Iterator[Cell]:
    cases = [design(row) | {"arl0": row.target_arl} for row in rows.itertuples()]
    # Beside each limit that rests on her formula for signed ranks goes the limit under their true covariance.
    faulty = [case["chart"].covariance == "known_sign" and rho > 0 for case, rho in zip(cases, rows.rho, strict=True)]
    cases += [case | {"covariance": "known"} for case, fault in zip(cases, faulty, strict=True) if fault]
    found = effort.sweep("limit", al.calibrate, cases, method="simulate", reps=effort.reps)
    true_limits = iter(found.limit.values[len(rows) :])
    for limit, error, fault in zip(found.limit.values, found.limit_error.values, faulty, strict=False):
        amended = {"signed_rank_covariance": next(true_limits)} if fault else {}
        yield Cell(limit, error, source_error=error * math.sqrt(effort.reps / RUNS), amended=amended)


def simulated(rows: pd.DataFrame, effort: Effort) -> list[Cell]:
    """A table of run lengths, of limits, or of both."""
    cells: dict[Any, Cell] = {}
    for (quantity, _), part in rows.groupby(["quantity", rows.get("m", [0] * len(rows))]):
        cells.update(zip(part.index, (limits if quantity == "ucl" else run_lengths)(part, effort), strict=True))
    return [cells[row] for row in rows.index]
