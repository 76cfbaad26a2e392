"""How blind a chart is at the extreme rates of a Pólya stream, and hence which moments are infinite.

Let G be a run's rate over the mean rate. At one end of its range the statistic is all but 0, and at the other it
is huge. A chart that signals at neither needs a rare event there, and the cheapest such event sets how fast its
ARL grows. The gamma density of G then decides whether the mean over the runs exists.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from arlsim.charts.base import past_ties
from arlsim.charts.cusum import CUSUM
from arlsim.charts.ewma import EWMA
from arlsim.charts.shewhart import Shewhart
from arlsim.errors import warn
from arlsim.processes.base import Sampling
from arlsim.processes.polya import Polya
from arlsim.scenario import Scenario
from arlsim.statistics.events import Total


class Growth(NamedTuple):
    """At an end, the ARL given G goes like exp(rate G) / G**power, and the share that reach the change like
    G**thinning. A power of inf stands for any growth that leaves no moment finite.
    """

    rate: float = 0.0
    power: float = 0.0
    thinning: float = 0.0


class _Ways(NamedTuple):
    """The cheapest signals from a chart's state of rest.

    ``up`` lists (samples, a value that each must exceed). ``down`` lists (samples, the most events they may
    hold in all); samples is inf if it grows with G.
    """

    up: list[tuple[int, float]]
    down: list[tuple[float, int]]


def _shewhart(chart: Shewhart, sampling: Sampling, level: float) -> _Ways:
    lower, upper = chart.band(sampling, level)
    zones = chart.zones(*chart.plotted_moments(sampling), ties=sampling.data == "counts")
    above = [(1, upper), *((r, bound) for r, _, side, bound in zones if side > 0)]
    below = [(1, lower), *((r, -bound) for r, _, side, bound in zones if side < 0)]
    return _Ways([way for way in above if way[1] < math.inf], [(r, r * (math.ceil(x) - 1)) for r, x in below if x > 0])


def _cusum(chart: CUSUM, sampling: Sampling, level: float) -> _Ways:
    (lower, upper), ways = chart.references, _Ways([], [])
    if chart.sided != "lower":
        # With k = 0 the sum never falls back, so a signal needs nothing rarer than one event at a time.
        ways.up.append((1, level + upper if upper > 0 else upper))
    if chart.sided != "upper" and lower > 0:
        # Intervals meet a whole multiple of k with probability 0, whatever rounding makes of the quotient.
        samples = max(math.floor((level if sampling.data == "counts" else past_ties(level, False)) / lower) + 1, 1)
        ways.down.append((samples, math.ceil(samples * lower - level) - 1))
    return ways if level >= 0 else _Ways([(1, -1.0)], [])


def _ewma(chart: EWMA, sampling: Sampling, level: float) -> _Ways | None:
    (lower, upper), lam, keep = chart.band(sampling, level), chart.lam, 1 - chart.lam
    high_start, low_start, floor, ceiling = chart.starts_and_barriers(sampling)
    samples, centre = np.arange(1, min(20 / lam, 1e6)), chart.plotted_moments(sampling)[0]
    lcl, ucl = (centre + (limit - centre) * chart.narrowing(samples) for limit in (lower, upper))
    # A start or a barrier that is beyond a limit for a while makes the first samples decide.
    early_up = np.any(np.maximum(high_start * keep**samples, floor) > ucl) and lower <= 0
    early_down = np.any(ceiling < lcl) or (lower <= 0 and np.any(low_start * keep**samples < lcl))
    if early_up or early_down:
        return None
    ways = _Ways([(1, (upper - keep * max(floor, 0.0)) / lam)] if upper < math.inf else [], [])
    if lower > 0 and lam == 1:
        ways.down.append((1, math.ceil(lower) - 1))
    elif lower > 0 and ceiling == math.inf:
        # The way down from an average near G takes some log(G) samples.
        ways.down.append((math.inf, 0))
    elif lower > 0:
        steps = math.floor(math.log(lower / ceiling) / math.log(keep) + 1e-12) + 1
        # Events cost least in the first of these samples, as it has the least weight at the end.
        ways.down.append((steps, math.ceil((lower / keep ** (steps - 1) - keep * ceiling) / lam) - 1))
    return ways


def growths(scenario: Scenario) -> tuple[Growth, Growth] | None:
    """As G goes to 0 and to infinity, for the process after the change. None if that is not known."""
    chart, sampling, point = scenario.chart, scenario.sampling, scenario.change.change_point
    known: dict[type, Any] = {Shewhart: _shewhart, CUSUM: _cusum, EWMA: _ewma}
    if type(chart) not in known or not isinstance(chart.reducer, Total):
        return None
    counts, n = sampling.data == "counts", sampling.n
    if (ways := known[type(chart)](chart, sampling, chart.threshold if counts else chart.level)) is None:
        return None
    if not ways.up and not ways.down:
        return Growth(power=math.inf), Growth()
    mean = scenario.after.sampling.process.mean  # type: ignore[attr-defined]
    samples, events = min(ways.down, key=lambda way: (way[0], -way[1]), default=(0, 0))
    if counts:
        needed = 0 if ways.down else min(r * max(math.floor(x) + 1, 0) for r, x in ways.up)
        return Growth(power=needed), Growth() if ways.up else Growth(samples * n * mean, events)
    timed, fast = scenario.unit == "time", Growth()
    if not ways.down and (wait := min(r * x for r, x in ways.up)) > 0:
        most = max(r for r, x in ways.up if r * x <= wait * (1 + 1e-12))
        fast = Growth(wait * mean, most * (n - 1) + timed)
    # A slow run reaches a later change only if none of its earlier intervals is too long.
    slow_before = scenario.process.mixed and not scenario.process.independent and isinstance(point, int)
    if ways.up and slow_before and point > 1 and timed:
        return Growth(power=1, thinning=n * (point - 1)), fast
    return Growth(power=(0 if ways.up else n * samples) + timed), fast


def margins(growth: Growth, shape: float, order: float) -> tuple[float, float]:
    """(a, b) such that a moment's integrand over log G goes like G**a / exp(b G). Rounding does not hide a 0."""
    pairs = (shape + growth.thinning, order * growth.power), (shape, order * growth.rate)
    a, b = (0.0 if math.isclose(x, y, rel_tol=1e-13) else x - y for x, y in pairs)
    return a, b


def tail_index(scenario: Scenario, stream: Polya) -> float:
    """Moments of this order and above are known to be infinite, if ``stream`` is the process after the change."""
    if (ends := growths(scenario)) is None:
        warn(
            "on a Pólya stream the ARL of this chart may be infinite, and no simulation can tell: "
            "rely on quantiles and survival, not on moments"
        )
        return math.inf
    (low, high), shape = ends, 1 / stream.contagion
    index = min(
        (shape + low.thinning) / low.power if low.power else math.inf, shape / high.rate if high.rate else math.inf
    )
    order = round(min(index, 5))
    if order < 1 or not math.isclose(index, order, rel_tol=1e-13):
        return index
    power, rate = margins(high, shape, order)
    # Where the exponentials cancel, the powers decide.
    finite = margins(low, shape, order)[0] > 0 and (rate > 0 or power < 0)
    return math.nextafter(order, math.inf) if finite else float(order)
