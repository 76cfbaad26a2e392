"""Chapters II and III: charts for correlated items, and the arithmetic of the intervention example."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

import arlsim as al
from arlsim_experiments.effort import Effort
from arlsim_experiments.recipe import Cell, by_row, printed
from arlsim_experiments.rounding import from_rounded

# Example 2.1 is a moving average with theta = -0.7 and a noise variance of 9.
MEAN, VARIANCE, STATED_RHO, UNROUNDED_RHO = 30, 13.41, 0.47, 0.7 / 1.49
# Example 2.2, with Box and Jenkins's sign.
THETA = math.sqrt(2) / 4 * np.array([[-1, 1], [1, 1]])


@by_row
def false_alarms(row: Any, effort: Effort) -> Cell:
    """The chart is built for independent items, and meets correlated ones."""
    result = al.arl(al.Shewhart(limit=row.z, n=row.n), after=al.Normal(serial=[row.rho_lag1]))
    alpha = 1 / result.arl.item()
    return Cell(alpha, result.arl_error * alpha**2, slips={"rounded_twice": round(alpha, 5)})


def _process(rho: float) -> al.Normal:
    return al.Normal(mean=MEAN, sd=math.sqrt(VARIANCE), serial=[rho])


def _charted(chart: str, rho: float, z: float = 3) -> Any:
    """The 20 samples of Example 2.1 on the "gls" chart, the modified "mean" chart, or the "naive" classical one."""
    samples = printed("alt1977", "data-example-2.1").drop(columns="sample").to_numpy()
    statistic = "gls" if chart == "gls" else "mean"
    return al.monitor(al.Shewhart(limit=z, n=5, statistic=statistic), samples, _process(0 if chart == "naive" else rho))


@by_row
def estimates(row: Any, effort: Effort) -> Cell:
    chart = "gls" if row.quantity == "mu_hat" else "mean"
    value, stated = (_charted(chart, rho).raw_statistic.sel(sample=row.sample) for rho in (row.rho_lag1, STATED_RHO))
    # Both have positive weights that sum to 1, so they are off by no more than the data, which have three decimals.
    return Cell(value, rounding=0.0005, amended={"unrounded_rho": stated} if chart == "gls" else {})


def _precision(rho: float) -> np.ndarray:
    return np.linalg.inv(VARIANCE * np.asarray(_process(rho).subgroup_covariance(5, 1)))


def _of_estimate(variance: float, sd: float, z: float) -> dict[str, float]:
    figures = {"information": 1 / variance, "variance_of_estimate": variance, "sd_of_estimate": sd}
    return figures | {"lcl": MEAN - z * sd, "ucl": MEAN + z * sd}


@by_row
def limits(row: Any, effort: Effort) -> Cell:
    rho = row.rho_lag1
    if row.quantity in ("theta", "sigma_a"):
        theta = (math.sqrt(1 - 4 * rho**2) - 1) / (2 * rho)
        return Cell(theta if row.quantity == "theta" else math.sqrt(VARIANCE / (1 + theta**2)))
    if row.quantity.startswith("precision"):
        entry = int(row.quantity[-2]) - 1, int(row.quantity[-1]) - 1
        return Cell(_precision(rho)[entry], slips={"unrounded_rho": _precision(UNROUNDED_RHO)[entry]})
    sd = (_charted(row.chart, rho, row.z).raw_ucl[0].item() - MEAN) / row.z
    value = _of_estimate(sd**2, sd, row.z)[row.quantity]
    if row.chart != "gls" or rho < 0:
        return Cell(value)
    # The source goes on from the information that it prints, and from a standard deviation with two decimals.
    variance = 1 / printed("alt1977", "example-2.1").query("quantity == 'information'").number.item()
    return Cell(value, slips={"rounded_steps": _of_estimate(variance, round(variance**0.5, 2), row.z)[row.quantity]})


def _chi_square(quantity: str, c2: float, estimates: np.ndarray) -> np.ndarray:
    """Only the estimates are printed. Ten items that all equal an estimate have it as their mean and GLS estimate."""
    series = al.CorrelatedSubgroups(ma=-THETA, noise=np.diag([1, c2**2]))
    independent = al.Normal(sd=series.spread(2), corr=series.correlation(2))
    chart, items = al.ChiSquare(p=2, limit=1, n=10), np.repeat(np.atleast_2d(estimates), 10, axis=0)
    if quantity == "sum1":
        return al.monitor(chart.replace(statistic="gls"), items, series)["statistic"].values
    return al.monitor(chart, items, independent)["statistic"].values


def _estimates(quantity: str, run: int) -> pd.DataFrame:
    """The two estimates of each sample of a run, if both are readable."""
    data = printed("alt1977", "data-example-2.2").query(f"run == {run}").set_index("sample")
    return data[["mu1_hat", "mu2_hat"] if quantity == "sum1" else ["xbar1", "xbar2"]].dropna()


@by_row
def distances(row: Any, effort: Effort) -> Cell:
    known = _estimates(row.quantity, row.run)
    if row.sample not in known.index:
        return Cell(unchecked="an estimate that it rests on is unreadable")
    return from_rounded(lambda x: _chi_square(row.quantity, row.c2, x).item(), known.loc[row.sample], 0.0005)


@by_row
def shares(row: Any, effort: Effort) -> Cell:
    """Where an estimate is unreadable, the printed statistic stands in for ours."""
    table = printed("alt1977", "appendix-b").query(f"run == {row.run}")
    theirs = table.pivot(index="sample", columns="quantity", values="number")
    ours = theirs.copy()
    for quantity in ours:
        known = _estimates(quantity, row.run)
        ours.loc[known.index, quantity] = _chi_square(quantity, row.c2, known.to_numpy())
    value, slip = (100 * (sums.sum1 > sums.sum2).mean() for sums in (ours, theirs))
    return Cell(value, slips={"decimal_point": slip})


@by_row
def identification(row: Any, effort: Effort) -> Cell:
    """What follows from the printed autocorrelations and the printed test statistic, without the series."""
    whole = printed("alt1977", "example-3.1")
    if row.quantity == "p_value_percent":
        cell = from_rounded(lambda t: 100 * chdtrc(1, t[0]), whole.number[whole.quantity == "lr_statistic"], 0.005)
        return replace(cell, slips={"truncated": math.floor(cell.value)})
    if row.series == "all" or (row.quantity == "acf" and row.series != "average"):
        return Cell(unchecked="the series is only plotted, and its listing is unreadable")
    acf = whole[whole.quantity == "acf"].pivot(index="lag", columns="series", values="number")
    if row.quantity == "acf":
        return from_rounded(np.mean, acf.loc[row.lag, ["pre", "post"]], 0.005)
    count = 40 if row.series == "average" else 20

    def bartlett(r: np.ndarray) -> float:
        error = math.sqrt((1 + 2 * r[:-1] @ r[:-1]) / count)
        return {"bartlett_se": error, "acf_lower": r[-1] - 2 * error, "acf_upper": r[-1] + 2 * error}[row.quantity]

    return from_rounded(bartlett, acf.loc[: row.lag, row.series], 0.005)
