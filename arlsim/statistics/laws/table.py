"""Laws whose density is too slow to evaluate afresh, or whose cdf has no closed form."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from arlsim.laws import Law

LogDensity = Callable[[np.ndarray], np.ndarray]

_NODES = 20
# A table ends where the density has fallen by this many factors of e, just short of underflow.
_DEPTH = 680.0
# A series has the absolute error of its largest value, so within a panel the density may fall only this far.
_FALL = 4.0


def _edges(log_density: LogDensity, centre: float, step: float, bounds: tuple[float, float]) -> np.ndarray:
    """Panels that widen away from the centre, out to the bounds or to the depth."""
    peak, edges = log_density(np.array([centre]))[0], [centre]
    for bound in bounds:
        side, reach = math.copysign(1.0, bound - centre), 0.0
        while reach < abs(bound - centre):
            reach = min(reach + max(step, min(reach / 4, 1.0)), abs(bound - centre))
            edges.append(centre + side * reach)
            if not log_density(np.array(edges[-1:]))[0] > peak - _DEPTH:
                break
    edges.sort()
    heights = np.maximum(log_density(np.array(edges)), peak - 2 * _DEPTH)
    parts = np.ceil(np.abs(np.diff(heights)) / _FALL + 1e-9).astype(int)
    finer = np.interp(np.arange(parts.sum() + 1), np.r_[0, parts.cumsum()], edges)
    kept = np.flatnonzero(log_density(finer) > peak - _DEPTH)
    return finer[kept[0] : kept[-1] + 1]


class Table:
    """A smooth, unimodal density on the line and both its integrals, as Chebyshev series on panels.

    Each tail is summed from its own end, so it keeps about 12 digits down to 1e-290. ``step`` is the length over
    which the density changes near ``centre``, and at most half the distance to a complex singularity. Beyond
    ``bounds`` the density must be exponential. It need not be normalised: ``log_mass`` is the log of its integral.
    """

    def __init__(self, log_density: LogDensity, centre: float, step: float, bounds: tuple[float, float]) -> None:
        from numpy.polynomial import chebyshev

        self.edges = edges = _edges(log_density, centre, step, bounds)
        self.middles, self.halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        nodes = chebyshev.chebpts2(_NODES)
        self.points = self.middles + self.halves * nodes[:, None]
        # Row by row, because a density may be an integral with a large array of its own.
        logs = np.array([log_density(row) for row in self.points])
        values = np.exp(logs - logs.max())
        self.rates = (logs[-1] - logs[0])[[0, -1]] / (2 * self.halves[[0, -1]])
        to_series = np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
        series = to_series @ values
        below = chebyshev.chebint(series, lbnd=-1) * self.halves
        above = -chebyshev.chebint(series, lbnd=1) * self.halves
        masses = np.r_[values[0, 0] / self.rates[0], below.sum(axis=0), -values[-1, -1] / self.rates[1]]
        below[0] += masses.cumsum()[:-2]
        above[0] += masses[::-1].cumsum()[::-1][2:]
        total = masses.sum()
        self.log_mass = logs.max() + math.log(total)
        self._density, self._below, self._above = series / total, below / total, above / total
        rule = (chebyshev.chebint(np.eye(_NODES), lbnd=-1).sum(axis=0) @ to_series)[:, None]
        self._weights = rule * self.halves * values / total
        # The tails beyond the table count at its ends.
        self._weights[[0, -1], [0, -1]] += masses[[0, -1]] / total

    def _evaluate(self, series: np.ndarray, u: Any, left: float, right: float) -> Any:
        """Clenshaw's sum, continued beyond the table at the rates ``left`` and ``right``."""
        u = np.clip(u, -1e100, 1e100)
        inside = np.clip(u, self.edges[0], self.edges[-1])
        panel = np.searchsorted(self.edges[1:-1], inside)
        twice = 2 * (inside - self.middles[panel]) / self.halves[panel]
        last, before = 0.0, 0.0
        for row in series[:0:-1]:
            last, before = row[panel] + twice * last - before, last
        value = series[0][panel] + twice / 2 * last - before
        return value * np.exp(np.where(u < inside, left, right) * (u - inside))

    def pdf(self, u: Any) -> Any:
        return self._evaluate(self._density, u, *self.rates)

    def cdf(self, u: Any) -> Any:
        value = np.minimum(self._evaluate(self._below, u, self.rates[0], 0.0), 1.0)
        return self._completed(value, u, np.greater(u, self.edges[-1]), self.rates[1])

    def sf(self, u: Any) -> Any:
        value = np.minimum(self._evaluate(self._above, u, 0.0, self.rates[1]), 1.0)
        return self._completed(value, u, np.less(u, self.edges[0]), self.rates[0])

    def _completed(self, value: Any, u: Any, beyond: Any, rate: float) -> Any:
        """Past the far end of the table, an integral lacks only the exponential tail."""
        return np.where(beyond, 1 - self.pdf(u) / abs(rate), value)[()] if beyond.any() else value

    def moments(self, function: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
        """The mean and the standard deviation of a function of the variable."""
        values = function(self.points)
        mean = float((self._weights * values).sum())
        return mean, math.sqrt((self._weights * (values - mean) ** 2).sum())


class PositiveLaw(Law):
    """The law of a positive variable, from a table of its logarithm."""

    low = 0.0

    def __init__(self, table: Table, low_power: float) -> None:
        self.table, self.low_power = table, low_power
        self.mean, self.width = table.moments(np.exp)

    @staticmethod
    def _log(x: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(x, 0.0))

    def cdf(self, x: Any) -> Any:
        return self.table.cdf(self._log(x))

    def sf(self, x: Any) -> Any:
        return self.table.sf(self._log(x))

    def pdf(self, x: Any) -> Any:
        positive = np.maximum(x, 1e-100)
        return np.where(np.less(x, 0), 0.0, self.table.pdf(np.log(positive)) / positive)[()]
