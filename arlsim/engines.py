"""The choice between the exact and the simulated answer, for one scenario."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from arlsim.errors import DivergenceError, NoExactMethodError, quietly, warn
from arlsim.exact import blindness, quick
from arlsim.exact import estimates as exact
from arlsim.processes.normal import Normal
from arlsim.processes.polya import Polya
from arlsim.scenario import Scenario
from arlsim.settings import Settings

# The variables of one cell of a result, by name.
Answer = dict[str, Any]
Result = TypeVar("Result")

# Under phase1, a moment within this factor of the tail index is carried by conditional ARLs that overflow.
OVERFLOW = 1.04


def either(settings: Settings, exactly: Callable[[], Result], simulated: Callable[[], Result]) -> Result:
    """Follow ``settings.method``: "auto" simulates only where there is no exact method."""
    if settings.method != "simulate":
        try:
            return exactly()
        except NoExactMethodError as error:
            if settings.method != "auto":
                raise NoExactMethodError(f"{error}; use method='simulate'") from None
    return simulated()


def _simulator() -> Any:
    # Imported late, so that closed forms never wait for Numba.
    from arlsim.simulation import estimates

    return estimates


def tail_index(scenario: Scenario) -> float:
    """Moments of the run length of this order and above are known to be infinite."""
    phase1, chart, process = scenario.phase1, scenario.chart, scenario.change.after or scenario.process
    if not phase1:
        if isinstance(process, Polya) and not process.independent:
            return blindness.tail_index(scenario, process)
        return math.inf
    normal = all(isinstance(each, Normal) and not each.serial for each in (scenario.process, process))
    if not normal or scenario.change.drift or chart.reducer.name != "mean" or not (barriers := chart.barriers()):
        return math.inf
    # The conditional ARL grows like a normal tail's inverse in the estimates, whose own tails are normal too.
    ways = np.array(barriers) * np.sqrt([1 / phase1.degrees(chart.n), (phase1.estimate != "sd") / phase1.size])
    # It grows fastest in the direction of the two estimates in which the easiest way to a signal is hardest.
    nearest = ways[np.argmin(np.hypot(*ways.T))]
    angles = np.r_[math.atan2(nearest[1], nearest[0]), np.linspace(0, math.pi / 2, 200)]
    growth = float((ways @ [np.cos(angles), np.sin(angles)]).min(axis=0).max(initial=0.0)) ** 2
    return scenario.after.factor[0] ** 2 / growth * (1 - 1e-15) if growth else math.inf


def _exactly(answer: Callable[[float], Answer], scenario: Scenario, index: float) -> Answer:
    """The exact answer at this tail index. Under phase1, a moment that is too large to compute is NaN."""
    if not scenario.phase1:
        return answer(index)
    try:
        found = answer(index / OVERFLOW)
    except DivergenceError:
        found = answer(1.0)
    for order, name in enumerate(exact.MOMENTS, 1):
        if order < index and math.isnan(found.get(name, 0.0)) and found["sdrl"] != 0:
            warn(f"with so few Phase I data, {name} is infinite or too nearly so to compute: it is given as NaN")
            break
    return found


def _mark_infinite(answer: Answer, index: float) -> Answer:
    if index > 4:
        return answer
    for order, name in enumerate(("arl", "sdrl", "skewness", "kurtosis"), 1):
        if index <= order and name in answer:
            answer[name], answer[f"{name}_error"] = math.inf if order < 3 or index > 2 else math.nan, 0.0
    if index <= 2 and "sdarl" in answer:
        answer["sdarl"], answer["sdarl_error"] = math.inf, 0.0
    return answer


def arl(scenario: Scenario, settings: Settings) -> Answer:
    if answer := quick.arl(scenario, settings):
        return answer
    index = tail_index(scenario)
    if index <= 1:
        return _mark_infinite(exact.blank(scenario), index)
    answer = either(
        settings,
        lambda: _exactly(partial(exact.arl, scenario, settings), scenario, index),
        lambda: _simulator().arl(scenario, settings, index),
    )
    return _mark_infinite(answer, index)


def distribution(scenario: Scenario, settings: Settings, prob: np.ndarray, t: np.ndarray) -> Answer:
    index = tail_index(scenario)
    answer = either(
        settings,
        lambda: _exactly(partial(exact.distribution, scenario, settings, prob, t), scenario, index),
        lambda: _simulator().distribution(scenario, settings, prob, t, index),
    )
    return _mark_infinite(answer, index)


def simulate(scenario: Scenario, settings: Settings) -> Answer:
    with quietly():  # Doubts about moments do not concern raw runs.
        index = tail_index(scenario)
    return _simulator().run_lengths(scenario, settings, index)


def arl_quantiles(
    scenario: Scenario, settings: Settings, probs: Sequence[float], cap: float = math.inf
) -> tuple[np.ndarray, np.ndarray]:
    """Quantiles of the in-control ARL over Phase I samples, and their errors. Simulated runs stop at ``cap``."""
    from arlsim.exact import phase1

    def simulated() -> tuple[np.ndarray, np.ndarray]:
        from arlsim.simulation import conditional

        values, errors = conditional.arl_quantiles(scenario, settings, probs, cap // scenario.per_sample)
        return values, np.where(values < cap / 6, errors, math.inf)

    return either(settings, lambda: phase1.arl_quantiles(scenario, settings, probs), simulated)
