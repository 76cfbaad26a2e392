"""The four core questions as checked values, which a direct call and a sweep both answer cell by cell."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from arlsim import checks, engines
from arlsim.errors import ArgumentError
from arlsim.request import CALIBRATE_OPTIONS, OPTION_NAMES, Request
from arlsim.scenario import Scenario
from arlsim.settings import Settings

# The options of each core question.
CORE = {
    "arl": OPTION_NAMES,
    "distribution": (*OPTION_NAMES, "prob", "t"),
    "simulate": OPTION_NAMES,
    "calibrate": CALIBRATE_OPTIONS,
}
OWN_CHECKS = {"prob": checks.probability, "t": checks.non_negative}
DEFAULT_PROB = (0.05, 0.25, 0.5, 0.75, 0.95)
MAX_RAW_RUNS = 10**9


@dataclass(frozen=True)
class Query:
    """``ask`` answers one scenario; ``calibrate`` does not use it.

    ``own`` holds the question's own arguments, and ``along`` names the dimension of each array in an answer.
    """

    request: Request
    ask: Callable[[Scenario, Settings], engines.Answer]
    own: dict[str, Any] = field(default_factory=dict)
    along: dict[str, str] = field(default_factory=dict)

    @classmethod
    def parse(cls, question: str, chart: Any, process: Any, options: Mapping[str, Any]) -> Query:
        request = Request.parse(chart, process, options, CORE[question])
        if question == "distribution":
            given = {"prob": DEFAULT_PROB} | {name: x for name in OWN_CHECKS if (x := options.get(name)) is not None}
            own = {name: checks.one_or_several(OWN_CHECKS[name])(name, x) for name, x in given.items()}
            prob, t = np.atleast_1d(own["prob"], own.get("t", ()))
            ask = functools.partial(engines.distribution, prob=prob, t=t)
            return cls(request, ask, own, {"quantiles": "prob", "survival": "t"})
        if question == "simulate":
            if request.settings.method in ("exact", "markov"):
                raise checks.refuse("method", "'auto' or 'simulate' for raw runs", request.settings.method)
            return cls(request, engines.simulate, along={"run_length": "rep", "capped": "rep"})
        if question == "calibrate" and request.target is None:
            raise ArgumentError("calibrate needs a target: arl0, median, or false_alarm with horizon")
        return cls(request, engines.arl)


def check_raw_runs(count: int) -> None:
    if count > MAX_RAW_RUNS:
        raise ArgumentError(f"simulate keeps at most {MAX_RAW_RUNS:,} runs; arl and distribution have no such limit")
