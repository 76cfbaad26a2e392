"""Phase I: remove the subgroups that signal, estimate again, and repeat until none does."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from arlsim.charts.shewhart import Shewhart
from arlsim.diagnosis import sidak_factor
from arlsim.errors import ArgumentError
from arlsim.estimation.fitting import Estimator, Fit
from arlsim.processes.normal import Normal
from arlsim.statistics.laws import t_squared

MIN_SUBGROUPS = 5


class View(NamedTuple):
    """One chart: ``values[sample, variable]`` and their limits."""

    name: str
    values: np.ndarray
    lcl: float
    ucl: float

    def excess(self) -> np.ndarray:
        """How far each sample lies outside the limits; 0 or less inside."""
        return np.maximum(self.values - self.ucl, self.lcl - self.values).max(axis=1)


class Removal(NamedTuple):
    """For each sample the round in which it was removed (0 if kept) and the chart; then the final fit and charts."""

    rounds: np.ndarray
    charts: np.ndarray
    fit: Fit
    views: list[View]


def least_subgroups(n: int, p: int) -> int:
    return max(MIN_SUBGROUPS, math.ceil((p + 2) / max(n - 1, 1)) + (n == 1))


def _dispersion_view(estimator: Estimator, fit: Fit, limit: float) -> View:
    values = estimator.subgroups.values
    _, n, p = values.shape
    name = "range" if estimator.sigma == "range" else "sd"
    chart = Shewhart(limit, statistic=name, n=n)
    # The variables share the nominal false alarms of one chart.
    reach = limit if p == 1 else sidak_factor(p, math.erfc(limit / math.sqrt(2)))
    lcl, ucl = chart.band(chart.sampling(Normal(serial=fit.serial)), reach)
    spreads = np.ptp(values, axis=1) if name == "range" else values.std(axis=1, ddof=1)
    return View(name, spreads / fit.sd, max(lcl, 0.0), ucl)


def _location_view(estimator: Estimator, fit: Fit, count: int, limit: float, alpha: float) -> View:
    values = estimator.subgroups.values
    _, n, p = values.shape
    z = (values.mean(axis=1) - fit.mean) / (fit.sd * fit.process(n).mean_error(n))
    if p == 1:
        return View("mean", z, -limit, limit)
    t2 = (z * np.linalg.solve(fit.corr, z.T).T).sum(axis=1, keepdims=True)
    return View("t2", t2, -math.inf, t_squared.upper_point(p, count, n, 1, alpha))


def remove_signals(estimator: Estimator, remove: bool, limit: float, alpha: float) -> Removal:
    """The dispersion chart is settled first, as the limits of the other depend on sigma."""
    total, n, p = estimator.subgroups.values.shape
    rounds, charts = np.zeros(total, dtype=int), np.full(total, "", dtype=object)
    while True:
        kept = rounds == 0
        if (count := int(kept.sum())) < max(total / 2, least_subgroups(n, p)):
            raise ArgumentError(
                f"{estimator.name}: {total - count:,} of {total:,} subgroups signal, which leaves too few to be the "
                "in-control process; choose a stable stretch with rows, give lags if the data are autocorrelated, "
                "or give remove=False"
            )
        fit = estimator.checked_fit(kept)
        views = [_dispersion_view(estimator, fit, limit)] if n > 1 else []
        views.append(_location_view(estimator, fit, count, limit, alpha))
        view = next((view for view in views if (view.excess()[kept] > 0).any()), None)
        if view is None or not remove:
            return Removal(rounds, charts, fit, views)
        excess = np.where(kept, view.excess(), 0.0)
        signals = np.flatnonzero(excess > 0)
        if len(signals) > count / 4:
            # A wild subgroup can drag the limits away from all the others, so the worst go first.
            signals = np.argsort(-excess, kind="stable")[: max(1, count // 50)]
        rounds[signals], charts[signals] = rounds.max() + 1, view.name
