"""Chapter 1: the control limits of the worked examples."""

import functools
import math
from typing import Any

import xarray as xr

import arlsim as al
from arlsim_experiments.effort import Effort
from arlsim_experiments.recipe import Cell, by_row
from arlsim_experiments.yogendran1990.examples import subgroups


@functools.cache
def probability_limits(statistic: str, n: int, alpha: float, corr: float = 0.0) -> xr.Dataset:
    """``lcl`` and ``ucl`` with a false-alarm rate of alpha / 2 each."""
    return al.calibrate(al.Shewhart(statistic=statistic, n=n), al.Normal(corr=corr), arl0=1 / alpha, tails="equal")


@by_row
def mean_limit(row: Any, effort: Effort) -> Cell:
    if row.chart.startswith("xbar"):
        half_width = al.chart_constants(row.n).A * math.sqrt(row.variance)
        return Cell(row.mean + (half_width if row.quantity == "ucl" else -half_width))
    known = al.calibrate(al.ChiSquare(p=2, n=row.n), arl0=1 / row.alpha)
    if row.chart == "chi2":
        return Cell(known.limit, known.limit_error)
    phase = 1 if row.chart == "t2_phase1" else 2
    value = al.hotelling.limit(2, int(row.m), row.n, phase=phase, alpha=row.alpha)
    # The thesis reads F at infinite degrees of freedom, and in Phase II counts the two discarded subgroups.
    f, m = round(float(known.limit) / 2, 2), row.m if phase == 1 else row.m + 2
    factor = 2 * (m - 1 if phase == 1 else m + 1) * (row.n - 1) / (m * row.n - m - 1)
    return Cell(value, slips={"t2_limits": factor * f})


@by_row
def dispersion_limit(row: Any, effort: Effort) -> Cell:
    if row.chart in ("s1", "s2"):
        return _sd_limit(row)
    if row.chart == "w_star":
        found = probability_limits("likelihood_ratio", row.n, 2 * row.alpha)
        return Cell(found.ucl, found.ucl_error)
    if row.chart.endswith("squared"):
        ucl = probability_limits("variance", row.n, 2 * row.alpha).ucl
        point = round(float(probability_limits("variance", row.n, 2 * 0.0028).ucl) * (row.n - 1), 2)
        return Cell(ucl * row.variance, slips={"chi_square_points": point / (row.n - 1) * row.variance})
    root = math.sqrt(row.det_sigma)
    if row.chart == "root_det_s_3sigma":
        chart = al.monitor(al.Shewhart(limit=3, statistic="generalized_variance", n=row.n), subgroups("1.6"))
        return Cell(root * max(float(chart[row.quantity][0]), 0.0))
    limit, scale = float(probability_limits("generalized_variance", row.n, row.alpha)[row.quantity]), 2 * (row.n - 1)
    return Cell(root * limit, slips={"chi_square_points": root * float(f"{limit * scale:.3g}") / scale})


def _sd_limit(row: Any) -> Cell:
    constants, sigma = al.chart_constants(row.n), math.sqrt(row.variance)
    of_sigma, of_mean_sd = (constants.B6, constants.B4) if row.quantity == "ucl" else (constants.B5, constants.B3)
    name, factor = ("tabled_factors", of_sigma) if row.basis == "known" else ("root_for_mean_sd", of_mean_sd)
    return Cell(of_sigma * sigma, slips={name: round(factor, 3) * sigma})
