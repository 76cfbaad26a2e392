"""Run lengths on streams of events: a gamma mixture of chains for Pólya's, and the time to a signal."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from arlsim import checks
from arlsim.chains.chain import Model, check_size
from arlsim.definition import parameter
from arlsim.errors import ArgumentError, NoExactMethodError
from arlsim.exact.blindness import Growth, growths
from arlsim.exact.delay import Route, chart_model, delay
from arlsim.exact.gamma_mixture import GammaMixture
from arlsim.exact.lengths import Geometric, RunLength
from arlsim.exact.refinement import PROMISED
from arlsim.processes.base import Process, Regime
from arlsim.processes.counts import Poisson
from arlsim.processes.polya import Polya
from arlsim.scenario import Scenario
from arlsim.settings import Settings

# Of the chain at the mean rate. A mixture solves some hundreds like it.
MAX_STATES = 10_000
_TOLERANCE = 1e-9
# A chain that converges slowly, as an EWMA's on counts does, is too costly to refine in full at hundreds of rates.
_ROUGH_LEVELS, _ROUGH_TOLERANCE = 3, 3e-4
# The relative step of the difference quotient behind the variance of a time, and the error that it leaves.
_STEP, _STEP_ERROR = 1e-5, 1e-8
# A chain with positive weights is exact at any ARL. One that only approximates its chart is not.
# The pairs are for low and high rates: a quadrature keeps its digits for longer at the high ones.
_LONGEST_EXACT, _LONGEST_QUADRATURE, _LONGEST_ROUGH = (1e250, 1e250), (1e20, 1e40), (1e20, 1e20)


class _OneRun(Poisson):
    """The stream that one run sees. Its rate may be far outside what a user can ask for."""

    mean: float = parameter(checks.positive, "Events in a unit of time.")


def _varies(process: Process) -> bool:
    return isinstance(process, Polya) and not process.independent


def _at(regime: Regime, factor: float, step: float = 0.0) -> Regime:
    """A regime in the runs whose rate has this factor. ``step`` is a further relative change of the rate."""
    process = regime.sampling.process
    if not isinstance(process, (Poisson, Polya)):
        return regime
    rate = process.mean * (factor if _varies(process) else 1.0) * (1 + step)
    return Regime(regime.sampling._replace(process=_OneRun(rate)), regime.offset, regime.factor)


class _OnePlusTime(RunLength):
    """1 + the time to the signal, when a sample of n intervals takes ``pace`` on average.

    The mean is Wald's identity. The second moment also needs the covariance of the time with the number of
    samples, which is the slope of the ARL in the rate, since the rate is the natural parameter of the intervals.
    """

    def __init__(self, samples: Callable[[float], RunLength], n: int, pace: float) -> None:
        self.samples, self.n, self.pace = samples, n, np.float64(pace)
        self.weight = samples(0.0).weight

    def moments(self, order: int) -> np.ndarray:
        raw = self.samples(0.0).moments(order)
        if order == 1:
            return self.pace * (raw + 1)
        with np.errstate(over="ignore", invalid="ignore"):
            slope = (self.samples(_STEP).moments(1)[0] - self.samples(-_STEP).moments(1)[0]) / (2 * _STEP)
            square = raw[1] + 2 * raw[0] + 1 + (raw[0] + 1 - 2 * slope) / self.n
            return np.array([self.pace * (raw[0] + 1), self.pace**2 * (square if raw[1] < np.inf else np.inf)])


class _OneLess(RunLength):
    def __init__(self, law: RunLength) -> None:
        self.law = law

    def moments(self, order: int) -> np.ndarray:
        raw = self.law.moments(order)
        return raw - 1 if order == 1 or raw[0] == np.inf else np.array([raw[0] - 1, raw[1] - 2 * raw[0] + 1])


def route(scenario: Scenario, settings: Settings) -> Route:
    """Given its rate a run sees a Poisson stream, on which the chart has its usual chain."""
    point, timed, n = scenario.change.change_point, scenario.unit == "time", scenario.chart.n
    after = scenario.after
    before, stream = after if point == 1 else scenario.before, after.sampling.process
    if timed and not isinstance(stream, (Poisson, Polya)):
        raise NoExactMethodError(f"there is no exact time to a signal on {stream!r}")
    mixed = next((process for process in (stream, before.sampling.process) if _varies(process)), None)
    delayed = isinstance(point, int) and point > 1
    steps = (0.0, _STEP, -_STEP) if timed else (0.0,)

    def model(factor: float) -> Model:
        regimes = [_at(before, factor)] * (point != 1) + [_at(after, factor, step) for step in steps]
        return chart_model(scenario.chart, scenario.sampling, regimes, settings)

    def given(level: int, factor: float) -> RunLength:
        own = typical if factor == 1 else model(factor)
        chains = own.build(min(level, own.levels - 1))
        changed = dict(zip(steps, chains[-len(steps) :], strict=True))
        samples = functools.cache(lambda step: delay(chains[0], changed[step], point))
        try:
            return _OnePlusTime(samples, n, 1 / factor if _varies(stream) else 1.0) if timed else samples(0.0)
        except ArgumentError:
            if mixed is None:
                raise
            # At this rate no run reaches the change.
            return Geometric(1.0, weight=0.0)

    def report(error: float) -> None:
        found.error = max(found.error, least_error + error)

    def law(level: int) -> RunLength:
        if isinstance(mixed, Polya):
            found.error = least_error
            longest = _LONGEST_EXACT if typical.levels == 1 else _LONGEST_ROUGH if rough else _LONGEST_QUADRATURE
            tolerance = found.tolerance if typical.levels > 1 else _TOLERANCE
            ends = growths(scenario) if _varies(stream) else (Growth(), Growth())
            whole: RunLength = GammaMixture(
                functools.partial(given, level), 1 / mixed.contagion, ends, tolerance, longest, report, delayed
            )
        else:
            whole = given(level, 1.0)
        return _OneLess(whole) if timed else whole

    typical = model(1.0)
    if mixed:
        check_size(len(typical.build(0)[0].exit), MAX_STATES)
    least_error = typical.error + timed * _STEP_ERROR
    found = Route(law, typical.levels, typical.tolerance, least_error)
    rough = typical.tolerance > PROMISED
    if mixed and rough:
        found.levels, found.tolerance = min(typical.levels, _ROUGH_LEVELS), max(typical.tolerance, _ROUGH_TOLERANCE)
    if timed:
        found.unit = n / stream.mean  # type: ignore[attr-defined]
    return found
