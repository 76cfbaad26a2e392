"""Page's scheme in closed form, for all sample sizes at once (Alt 1977, chapter IV).

On normal data a Shewhart or chi-square chart signals in each sample with one probability, so a run takes n
over that probability items. The shift enters only through the noncentrality of a chi-square variable.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from arlsim.charts.chisquare import ChiSquare
from arlsim.charts.shewhart import Shewhart
from arlsim.errors import ArgumentError
from arlsim.processes.base import Sampling
from arlsim.processes.normal import Normal, serial_bands
from arlsim.processes.subgroups import CorrelatedSubgroups
from arlsim.scenario import Scenario


def applies(scenario: Scenario) -> bool:
    """Whether the chart has no memory, and only the mean of independent normal subgroups moves."""
    chart, process, change = scenario.chart, scenario.process, scenario.change
    plain = type(chart) is ChiSquare or (type(chart) is Shewhart and not chart.rules and not chart.is_absolute)
    after = change.after
    return (
        plain
        and chart.statistic in ("mean", "gls")
        and type(process) in (Normal, CorrelatedSubgroups)
        and (change.scale, change.drift, scenario.phase1) == (1, 0, None)
        and (after is None or _differ_in_mean(process.to_dict(), after.to_dict()))
    )


def _differ_in_mean(before: dict[str, Any], after: dict[str, Any]) -> bool:
    return before | {"mean": 0} == after | {"mean": 0}


class Scheme:
    """Signal probabilities and limits of one scenario. The methods take arrays.

    Limits are in the chart's own units. ``sankaran`` approximates the power, and nothing else.
    """

    def __init__(self, scenario: Scenario, sankaran: bool = False) -> None:
        self.scenario, self.sankaran, self.p = scenario, sankaran, scenario.sampling.p
        self.squared = isinstance(scenario.chart, ChiSquare)
        sided = "two" if self.squared else scenario.chart.sided
        self.one_sided, self.offset = sided != "two", np.array(scenario.after.offset)
        if not self.offset.any():
            raise ArgumentError("a zero shift leaves nothing to detect: the mean after the change is the same")
        if self.one_sided and (self.offset[0] > 0) != (sided == "upper"):
            raise ArgumentError(f"the shift points away from the only limit of a chart with sided={sided!r}")
        if self.one_sided and sankaran:
            raise ArgumentError("Sankaran's approximation is for two-sided and chi-square charts")
        # The squared Mahalanobis length of the shift in one item.
        self.distance = self.offset @ np.linalg.solve(scenario.process.correlation(self.p), self.offset)

    def noncentrality(self, n: np.ndarray) -> np.ndarray:
        """NaN where the serial correlations are impossible in n items."""
        chart, process = self.scenario.chart, self.scenario.process
        if isinstance(process, Normal):
            return self.distance * _worth(process.serial, n, chart.statistic == "gls")
        largest = chart.replace(n=n.max()).sampling(process)
        return _noncentralities(largest, self.offset, chart.statistic == "gls")[n - 1]

    def false_alarm(self, limit: np.ndarray) -> np.ndarray:
        from scipy.special import chdtrc, ndtr

        return chdtrc(self.p, limit) if self.squared else ndtr(-limit) * (1 if self.one_sided else 2)

    def limit_at_false_alarm(self, alpha: np.ndarray) -> np.ndarray:
        from scipy.special import chdtri, ndtri

        return _positive(chdtri(self.p, alpha) if self.squared else -ndtri(alpha if self.one_sided else alpha / 2))

    def power(self, limit: np.ndarray, noncentrality: np.ndarray) -> np.ndarray:
        from scipy.special import chndtr, ndtr

        if self.sankaran:
            exponent, mean, sd = _sankaran(self.p, noncentrality)
            return ndtr((mean - (limit ** (1 if self.squared else 2) / (self.p + noncentrality)) ** exponent) / sd)
        if not self.squared:
            centre = np.sqrt(noncentrality)
            return ndtr(centre - limit) + (0.0 if self.one_sided else ndtr(-centre - limit))
        power = 1 - chndtr(limit, self.p, noncentrality)
        # The subtraction loses a small tail. scipy.stats keeps it, but takes longer to call than all the rest.
        if (small := power < 1e-5).any():
            from scipy.stats import ncx2

            power[small] = ncx2.sf(limit[small], self.p, noncentrality[small])
        return power

    def limit_at_power(self, power: np.ndarray, noncentrality: np.ndarray) -> np.ndarray:
        from scipy.special import chndtrix, ndtri

        if self.one_sided:
            return _positive(np.sqrt(noncentrality) - ndtri(power))
        if self.sankaran:
            exponent, mean, sd = _sankaran(self.p, noncentrality)
            square = (self.p + noncentrality) * _positive(mean - sd * ndtri(power)) ** (1 / exponent)
        else:
            square = _positive(chndtrix(1 - power, self.p, noncentrality))
        return square if self.squared else np.sqrt(square)


def _positive(limit: np.ndarray) -> np.ndarray:
    return np.where((limit > 0) & (limit < math.inf), limit, np.nan)


def _sankaran(p: int, noncentrality: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The power g at which (noncentral chi-square / its mean) ** g is nearly normal, and that law's mean and sd."""
    first, second, third = (p + k * noncentrality for k in (1, 2, 3))
    g, w = 1 - 2 / 3 * first * third / second**2, second / first**2
    mean = 1 + g * (g - 1) * w * (1 - (2 - g) * (1 - 3 * g) * w / 2)
    return g, mean, g * np.sqrt(2 * w) * (1 - (1 - g) * (1 - 3 * g) * w / 2)


def _worth(serial: tuple[float, ...], n: np.ndarray, gls: bool) -> np.ndarray:
    """How many independent items would estimate the mean as well as n with these lag correlations."""
    if not any(serial):
        return 1.0 * n
    from scipy.linalg import lapack

    # The Cholesky factor of n items is a corner of the largest one, so one factorisation serves every n.
    factor, failed_at = lapack.dpbtrf(serial_bands(serial, n.max()), lower=1)
    valid = failed_at - 1 if failed_at else n.max()
    worth = np.full(n.max(), np.nan)
    if gls:
        whitened_ones = lapack.dtbtrs(factor[:, :valid], np.ones((valid, 1)), uplo="L")[0]
        worth[:valid] = np.cumsum(whitened_ones**2)
    else:
        # Each further item adds its variance, and twice its covariances with those before it.
        added = 1 + 2 * np.cumsum(np.r_[0.0, serial, np.zeros(valid)][:valid])
        worth[:valid] = np.arange(1.0, valid + 1) ** 2 / np.cumsum(added)
    return worth[n - 1]


def _noncentralities(largest: Sampling, offset: np.ndarray, gls: bool) -> np.ndarray:
    """For the first 1, 2, ... items of a subgroup with any covariance."""
    from scipy.linalg import cholesky, solve_triangular

    process, n, p, _ = largest
    covariance = process.subgroup_covariance(n, p)
    assert covariance is not None
    if gls:
        whitened = solve_triangular(cholesky(covariance, lower=True), np.tile(offset, n), lower=True)
        return np.cumsum(whitened**2)[p - 1 :: p]
    of_totals = np.einsum("ijik->ijk", covariance.reshape(n, p, n, p).cumsum(axis=0).cumsum(axis=2))
    return np.arange(1, n + 1) ** 2 * (np.linalg.solve(of_totals, offset) @ offset)
