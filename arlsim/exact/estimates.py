"""The questions, answered exactly. ``index`` is the order from which moments are known to be infinite."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from arlsim.errors import DivergenceError, NoExactMethodError, quietly, warn
from arlsim.exact import quick
from arlsim.exact.delay import DEFAULT_STATES, Route
from arlsim.exact.lengths import RunLength
from arlsim.exact.refinement import refine
from arlsim.exact.routes import route
from arlsim.scenario import Scenario
from arlsim.settings import Settings

MOMENTS = ("arl", "sdrl", "skewness", "kurtosis")
# Errors count as absolute below these sizes. Skewness and kurtosis need fewer digits than an ARL.
_MOMENT_FLOORS = (1.0, 1.0, 100.0, 1000.0)
_SURVIVAL_FLOOR = 1e-6


def blank(scenario: Scenario, method: str = "exact") -> dict[str, Any]:
    """The variables that every answer has."""
    answer = {"arl": math.nan, "arl_error": 0.0, "sdrl": math.nan, "sdrl_error": 0.0}
    answer |= {"sdarl": math.nan, "sdarl_error": 0.0} if scenario.phase1 else {}
    burn_in = {"burn_in": 0} if isinstance(scenario.change.change_point, str) else {}
    return answer | {"method": method, "reps": 0, "capped": 0} | burn_in


def summarise(raw: np.ndarray) -> list[Any]:
    """As many of mean, sd, skewness and excess kurtosis as there are raw moments of RL - 1."""
    if not len(raw):
        return []
    m1, m2, m3, m4 = *raw, *[raw[0] * math.nan] * (4 - len(raw))
    with np.errstate(all="ignore"):
        # Past 1e154 the second moment overflows. Such a run length is exponential to every digit.
        sd = np.where(m1 > 1e140, m1, np.sqrt(np.maximum(m2 - m1 * m1, 0.0)))
        if len(raw) <= 2:
            return [m1 + 1, sd][: len(raw)]
        third, fourth = m3 - 3 * m1 * m2 + 2 * m1**3, m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        return [m1 + 1, sd, third / sd**3, fourth / sd**4 - 3][: len(raw)]


def _converged(
    scenario: Scenario, settings: Settings, evaluate: Callable[[RunLength, Route], dict[Any, tuple[float, float]]]
) -> tuple[dict[Any, tuple[float, float]], Route]:
    """``evaluate`` gives (value, floor) by name; this gives (value, error). A fixed chain's error is its bias."""
    found, names = route(scenario, settings), {}

    def arrays(law: RunLength) -> tuple[np.ndarray, np.ndarray]:
        names.update(evaluate(law, found))
        values, floors = np.array(list(names.values()), dtype=float).T
        return values, floors

    with quietly() as doubts:
        values, errors = refine(found, arrays)
    if "arl" in names and not (values[0] >= 1 - 1e-9 and errors[0] <= values[0]):
        raise NoExactMethodError("the run length is too long for the exact method to resolve")
    # Only now, since a refused answer may give way to a simulation, to which these do not apply.
    for doubt in doubts:
        warn(doubt)
    if settings.method == "markov":
        with quietly(), np.errstate(invalid="ignore"):
            try:
                truth, own = refine(route(scenario, settings.replace(method="exact", states=None)), arrays)
            except NoExactMethodError:
                # The error of the chain falls at least like 1 / states.
                finer = settings.replace(states=3 * (settings.states or DEFAULT_STATES))
                truth, _ = refine(route(scenario, finer), arrays)
                own = np.abs(truth - values) / 2
            errors = np.where(truth == values, 0.0, np.abs(truth - values)) + own
    units = [(scenario.per_sample * found.unit) if name in ("arl", "sdrl", "sdarl") else 1.0 for name in names]
    return dict(zip(names, zip((values * units).tolist(), (errors * units).tolist(), strict=True), strict=True)), found


def _moments(law: RunLength, order: int, index: float) -> dict[Any, tuple[float, float]]:
    order = order if index > order else math.ceil(index) - 1
    values = summarise(law.moments(order)) if order > 0 else []
    return dict(zip(MOMENTS, zip(values, _MOMENT_FLOORS, strict=False), strict=False))


def _answer(scenario: Scenario, settings: Settings, found: dict[Any, tuple[float, float]]) -> dict[str, Any]:
    answer = blank(scenario, "markov" if settings.method == "markov" else "exact")
    for name, (value, error) in found.items():
        if isinstance(name, str):
            answer[name], answer[f"{name}_error"] = value, error
    return answer


def arl(scenario: Scenario, settings: Settings, index: float) -> dict[str, Any]:
    def evaluate(law: RunLength, route: Route) -> dict[Any, tuple[float, float]]:
        moments = _moments(law, 2, index)
        more = route.more(law) if route.more else {}
        return moments | {name: (value, moments["arl"][0]) for name, value in more.items()}

    if index <= 1:
        return _answer(scenario, settings, {})
    found, used = _converged(scenario, settings, evaluate)
    return _answer(scenario, settings, found) | dict(used.extras)


def distribution(
    scenario: Scenario, settings: Settings, prob: np.ndarray, t: np.ndarray, index: float
) -> dict[str, Any]:
    if scenario.unit == "time":
        raise NoExactMethodError("there is no exact law of the time to a signal")
    unit = scenario.per_sample

    def evaluate(law: RunLength, route: Route) -> dict[Any, tuple[float, float]]:
        values = _moments(law, 4, index)
        values |= {("prob", x): (law.crossing(x), 1.0) for x in prob}
        return values | {("t", x): (law.survival(int(x // unit)), _SURVIVAL_FLOOR) for x in t}

    found, _ = _converged(scenario, settings, evaluate)
    answer = _answer(scenario, settings, found)
    answer.pop("sdarl", None), answer.pop("sdarl_error", None)
    for name in MOMENTS:
        answer.setdefault(name, math.nan), answer.setdefault(f"{name}_error", 0.0)
    crossings, doubts = np.reshape([found["prob", x] for x in prob], (-1, 2)).T
    survival, survival_error = np.reshape([found["t", x] for x in t], (-1, 2)).T
    # A crossing that is whole up to rounding is a tie: the distribution function reaches prob right there.
    quantiles = np.ceil(crossings * (1 - 1e-15))
    with np.errstate(invalid="ignore"):
        reach = np.maximum(np.ceil(crossings + doubts) - quantiles, quantiles - np.ceil(crossings - doubts))
    return answer | {
        "quantiles": quantiles * unit,
        "quantiles_error": np.nan_to_num(reach) * unit,
        "survival": np.clip(survival, 0, 1),
        "survival_error": survival_error,
    }


def measure(scenario: Scenario, settings: Settings, within: float | None) -> tuple[float, float]:
    """For a calibration: the ARL, or P(RL > within), and its error."""
    if within is None:
        if answer := quick.arl(scenario, settings):
            return answer["arl"], answer["arl_error"]
        try:
            return _converged(scenario, settings, lambda law, _: _moments(law, 1, math.inf))[0]["arl"]
        except DivergenceError:
            return math.inf, 0.0
    if scenario.unit == "time":
        raise NoExactMethodError("there is no exact law of the time to a signal")
    steps = max(1, int(within // scenario.per_sample))
    # The probability of an alarm may be small, and it is the one that must have its digits.
    found, _ = _converged(scenario, settings, lambda law, _: {"alarm": (1 - law.survival(steps), _SURVIVAL_FLOOR)})
    return 1 - found["alarm"][0], found["alarm"][1] + 1e-15
