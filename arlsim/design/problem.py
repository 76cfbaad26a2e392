"""The objective of a search: the mean out-of-control ARL of a candidate whose limit has been calibrated."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from arlsim import calibration, cells, checks, engines, names
from arlsim.charts.base import Chart
from arlsim.design import changes
from arlsim.design.changes import Variables
from arlsim.design.space import Design
from arlsim.errors import ArgumentError, ArlsimError, UnreachableTargetError, quietly, warn
from arlsim.processes.base import Process
from arlsim.request import Request
from arlsim.scenario import Change, Scenario
from arlsim.settings import Settings

# Why a candidate is no design at all: its parameters do not go together, or no limit meets the target.
INFEASIBLE = (ArgumentError, UnreachableTargetError)


class Trial(NamedTuple):
    """A candidate and its objective, which is inf if the candidate is infeasible."""

    value: float
    error: float
    design: Design


Score = Callable[[Design], Trial]


def best_of(trials: Iterable[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.value)


def without_limit(chart: Chart) -> Chart:
    """A limit that is about to be calibrated must not rule out a candidate, as it would a larger head start."""
    return chart.replace(limit=None) if "limit" in chart.parameters and chart.limit is not None else chart


def for_search(settings: Settings) -> Settings:
    """Settings whose runs, those of the calibration included, are independent of the final figure's.

    A search favours the candidates whose runs were lucky, so its own runs would flatter its choice.
    """
    seed = np.random.SeedSequence(settings.seed).spawn(1)[0].generate_state(1, np.uint64)[0]
    return settings.replace(seed=int(seed), progress=False)


@dataclasses.dataclass
class Problem:
    """``chart``, ``process`` and ``parts`` (after and phase1) are as given; a design is applied to them."""

    chart: Chart
    process: Process
    parts: dict[str, Any]
    request: Request
    weights: np.ndarray
    failure: ArlsimError | None = None

    @classmethod
    def of(cls, chart: Chart, process: Process, options: Mapping[str, Any], request: Request, weights: Any) -> Problem:
        if request.target is None:
            raise ArgumentError("designs are compared at one target: give arl0, median, or false_alarm with horizon")
        shares = changes.parse_weights(weights, request)
        for case in itertools.compress(request.cases(), shares):
            changes.require_change(case)
        parts = {
            "after": checks.optional(Process.coerce)("after", options.get("after")),
            "phase1": request.scenario.phase1,
        }
        return cls(chart, process, parts, request, shares)

    def cases(self, design: Design) -> list[Scenario]:
        chart, process, parts = names.apply(design, self.chart, self.process, self.parts)
        given = self.request.scenario
        change = given.change.replace(after=parts["after"])
        scenario = Scenario(chart, process, change, parts["phase1"], given.unit)
        return dataclasses.replace(self.request, scenario=scenario).cases()

    def scorer(self, settings: Settings) -> Score:
        """The objective under these settings. All candidates share their random numbers, and none is tried twice."""
        seen: dict[str, Trial] = {}

        def score(design: Design) -> Trial:
            key = repr(sorted(design.items(), key=lambda item: item[0]))
            if key not in seen:
                try:
                    with quietly():
                        seen[key] = Trial(*self._objective(design, settings), design)
                except INFEASIBLE as failure:
                    self.failure = self.failure or failure
                    seen[key] = Trial(math.inf, 0.0, design)
            return seen[key]

        return score

    def _objective(self, design: Design, settings: Settings) -> tuple[float, float]:
        cases = list(itertools.compress(self.cases(design), self.weights))
        found = _calibrate(cases[0], self.request, settings)
        answers = [engines.arl(case.replace(chart=found.chart), settings) for case in cases]
        value, error = changes.weighted_mean(answers, self.weights[self.weights > 0])
        # Measuring the effect of the limit's error would double the cost. It is seldom more than on the ARL0.
        return value, math.hypot(error, found.noise * value) if value < math.inf else 0.0

    def hopeless(self) -> ArlsimError:
        """The error for a search that found no finite objective."""
        if self.failure is None:
            return UnreachableTargetError("every design that was tried has an infinite out-of-control ARL")
        kind = UnreachableTargetError if isinstance(self.failure, UnreachableTargetError) else ArgumentError
        return kind(f"no design that was tried is possible: {self.failure}")


def _calibrate(case: Scenario, request: Request, settings: Settings) -> calibration.Calibration:
    assert request.target is not None
    return calibration.calibrate(case, request.target, settings)


def _warn_if_blind(case: Scenario, answer: engines.Answer, request: Request) -> None:
    assert request.target is not None
    # Most changes are seen far too soon for the in-control ARL to be worth computing.
    if not answer["arl"] > request.target.as_length(request.target.value) / 4:
        return
    with quietly():
        usual = engines.arl(case.replace(change=Change(change_point=case.change.change_point)), request.settings)
    if answer["arl"] - usual["arl"] > 3 * math.hypot(answer["arl_error"], usual["arl_error"]):
        warn(
            f"the best design is blind to a change that it was chosen for: its ARL is {answer['arl']:.4g} after the "
            f"change and {usual['arl']:.4g} without it. Check the direction of the change against the chart's side"
        )


def figures(cases: Sequence[Scenario], request: Request, weights: np.ndarray, chosen: bool = False) -> Variables:
    """What ``calibrate`` and ``arl`` say about one chart with the user's seed, and the weighted mean ARL.

    A chart that was ``chosen`` for these changes ought to see them, and there is a warning if it does not.
    """
    found = _calibrate(cases[0], request, request.settings)
    answers = [cells.answer_cell(engines.arl, case, request.settings, found) for case in cases]
    value, error = changes.weighted_mean(answers, weights)
    if chosen:
        slowest = max(itertools.compress(answers, weights), key=lambda answer: answer["arl"])
        _warn_if_blind(cases[0].replace(chart=found.chart), slowest, request)
    methods = [found.method, *(answer["method"] for answer in answers)]
    summary = cells.limit_variables(found.chart, found) | {
        "objective": value,
        "objective_error": error,
        "attained": found.attained,
        "attained_error": found.attained_error,
        "method": "simulate" if "simulate" in methods else methods[-1],
        "reps": max(found.reps, *(answer["reps"] for answer in answers)),
        "capped": sum(answer["capped"] for answer in answers),
    }
    each = [changes.scalars({name: answer[name] for name in ("arl", "arl_error")}) for answer in answers]
    return changes.scalars(summary) | changes.along_axes(each, request)
