"""Which charts have an exact method when they are run jointly."""

from __future__ import annotations

from arlsim.chains.chain import Model
from arlsim.chains.product import product
from arlsim.chains.screening import Screened
from arlsim.charts.base import Chart
from arlsim.charts.cusum import CUSUM
from arlsim.charts.ewma import EWMA
from arlsim.charts.shewhart import Shewhart
from arlsim.processes.base import Regime, Sampling
from arlsim.statistics.dispersion import Dispersion


def model(charts: list[Chart], sampling: Sampling, regimes: list[Regime]) -> Model | None:
    """Charts on one statistic, or on the mean of independent normal items and on one statistic of their spread."""
    groups = {chart.reducer: [other for other in charts if other.reducer == chart.reducer] for chart in charts}
    location, *others = sorted(groups, key=lambda statistic: isinstance(statistic, Dispersion))
    if not others:
        return _on_one_statistic(charts, sampling, regimes)
    # Only normal items have a mean that is independent of the deviations from it.
    normal = all(regime.sampling.independent_normal_items for regime in regimes)
    if not normal or len(others) > 1 or location.name != "mean" or not isinstance(others[0], Dispersion):
        return None
    first, second = (_on_one_statistic(group, sampling, regimes) for group in groups.values())
    return product(first, second) if first and second else None


def _on_one_statistic(charts: list[Chart], sampling: Sampling, regimes: list[Regime]) -> Model | None:
    """One chart, or a Shewhart chart without rules beside a CUSUM or an EWMA."""
    if len(charts) == 1:
        return charts[0].model(sampling, regimes)
    screen, other, *more = sorted(charts, key=lambda chart: not isinstance(chart, Shewhart))
    if more or not isinstance(screen, Shewhart) or screen.rules or not isinstance(other, (CUSUM, EWMA)):
        return None
    if not (laws := screen.laws(sampling, regimes)):
        return None
    screened = other.replace(statistic=Screened(screen.reducer, *screen.band(sampling, screen.level_for(laws))))
    first, second = screen.model(sampling, regimes), screened.model(sampling, regimes)
    return product(first, second) if first and second else None
