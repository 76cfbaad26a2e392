"""The smallest subgroup that detects a change well enough."""

from __future__ import annotations

import bisect
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from arlsim import calibration, cells, checks, engines, results
from arlsim.charts.base import Chart
from arlsim.design import changes, optimiser
from arlsim.design.problem import INFEASIBLE, for_search
from arlsim.engines import Answer
from arlsim.errors import ArgumentError, ArlsimError, UnreachableTargetError, quietly, warn
from arlsim.names import Name
from arlsim.processes.base import Process
from arlsim.request import Options, Request
from arlsim.scenario import Scenario
from arlsim.settings import Settings

if TYPE_CHECKING:
    import xarray as xr

DEFAULT_MAX_N = 10_000
_OWN = ("power", "within", "arl1", "max_n")


def sample_size(
    chart: Chart,
    process: Process | None = None,
    *,
    power: float | None = None,
    within: float | None = None,
    arl1: float | None = None,
    max_n: int = DEFAULT_MAX_N,
    **options: Unpack[Options],
) -> xr.Dataset:
    """The smallest ``n`` whose ``power`` is at least, or whose ``arl`` is at most ``arl1``, after the change.

    ``power`` is the probability of a signal ``within`` so many samples (or other ``unit``) of the change; by
    default in the first sample. With a target such as ``arl0`` the limit is calibrated for each n, and without
    one it stays the chart's own. A list of shifts gives an n for each.

    >>> import arlsim as al
    >>> int(al.sample_size(al.Shewhart(limit=3), shift=1, power=0.9).n)
    19
    """
    goal = _Goal(
        checks.optional(checks.probability)("power", power),
        checks.optional(checks.positive)("within", within),
        checks.optional(checks.positive)("arl1", arl1),
    )
    max_n, chart = checks.whole(1, 10**9)("max_n", max_n), Chart.coerce("chart", chart)
    sizes = ({Name("chart", "n", "n"): n} for n in (1, 2, 4, chart.n))
    request = optimiser.first_valid(chart, process, options, sizes, _OWN)
    if not request.target and all(limit is None for limit in chart.limits().values()):
        raise ArgumentError(f"{chart!r} has no limit: give it one, or a target such as arl0 to calibrate it to")
    found = [changes.scalars(_size(case, request, goal, max_n)) for case in request.cases()]
    arguments = request.arguments() | dataclasses.asdict(goal) | {"chart": chart, "max_n": max_n}
    return results.dataset("sample_size", arguments, changes.along_axes(found, request), request.coordinates())


@dataclasses.dataclass(frozen=True)
class _Goal:
    power: float | None
    within: float | None
    arl1: float | None

    def __post_init__(self) -> None:
        if (self.power is None) == (self.arl1 is None):
            raise ArgumentError("give exactly one of power and arl1")
        if self.within and not self.power:
            raise ArgumentError("within goes with power, not with arl1")

    def __str__(self) -> str:
        return f"power = {self.power:g}" if self.power else f"arl1 = {self.arl1:g}"

    @property
    def variable(self) -> str:
        return "power" if self.power else "arl"

    def ask(self, scenario: Scenario, settings: Settings) -> Answer:
        if not self.power:
            answer = engines.arl(scenario, settings)
        else:
            if scenario.unit == "time" and not self.within:
                raise ArgumentError("with unit='time', power needs within")
            t = np.array([self.within or scenario.per_sample], dtype=float)
            answer = engines.distribution(scenario, settings, np.empty(0), t)
            answer |= {"power": 1 - answer["survival"][0], "power_error": answer["survival_error"][0]}
        kept = ("power", "power_error", "arl", "arl_error", "method", "reps", "capped")
        return {name: answer[name] for name in kept if name in answer}

    def slack(self, answer: Answer) -> float:
        """By how much the goal is passed."""
        return answer["power"] - self.power if self.power else self.arl1 - answer["arl"]


def _size(case: Scenario, request: Request, goal: _Goal, max_n: int) -> Answer:
    changes.require_change(case)
    failures: dict[int, ArlsimError] = {}

    def answer(n: int, settings: Settings) -> Answer:
        scenario = case.replace(chart=case.chart.replace(n=n))
        found = calibration.calibrate(scenario, request.target, settings) if request.target else None
        return cells.answer_cell(goal.ask, scenario, settings, found)

    @functools.cache
    def trial(n: int) -> Answer | None:
        try:
            with quietly():
                return answer(n, for_search(request.settings))
        except INFEASIBLE as failure:
            failures[n] = failure
            return None

    def slack(n: int) -> float:
        return -math.inf if (found := trial(n)) is None else goal.slack(found)

    if case.unit == "items":
        # A run takes n items at the least. The ARL in items falls and then rises, so a bisection could miss.
        max_n = min(max_n, int(goal.arl1 or goal.within or max_n))
    if case.unit == "items" and (goal.arl1 or goal.within):
        n = next((n for n in range(1, max_n + 1) if slack(n) >= 0), None)
    else:
        n = _first(lambda n: slack(n) >= 0, max_n, failures, steady=not changes.on_lattice(case))
    if n is None:
        if failures and len(failures) == trial.cache_info().currsize:
            raise next(iter(failures.values()))
        cause = f"; at n = {max(failures)}, {failures[max(failures)]}" if max(failures, default=0) > 4 else ""
        raise UnreachableTargetError(f"no n up to {max_n:,} gives {goal}{cause}")
    result = answer(n, request.settings)
    error = result[f"{goal.variable}_error"]
    if result["method"] == "simulate" and (goal.slack(result) < 2 * error or (n > 1 and slack(n - 1) > -2 * error)):
        warn(f"n = {n} is uncertain: it, or the next smaller, is within two standard errors of {goal}; raise reps")
    return {"n": n} | result


def _first(reaches: Callable[[int], bool], max_n: int, failures: dict[int, Any], steady: bool) -> int | None:
    """Double n until it is enough. Then bisect, or if the power is a sawtooth in n, try each smaller n."""
    short, n = 0, 1
    while not reaches(n):
        if short and n in failures and short not in failures:
            # The possible sizes end somewhere in between.
            n = short + bisect.bisect_left(range(short + 1, n), True, key=lambda n: reaches(n) or n in failures) + 1
            return n if reaches(n) else None
        if n >= max_n:
            return None
        short, n = n, min(2 * n, max_n)
    if not steady:
        return next(filter(reaches, range(1, n + 1)))
    return short + 1 + bisect.bisect_left(range(short + 1, n), True, key=reaches)
