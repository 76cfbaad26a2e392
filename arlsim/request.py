"""The arguments that the questions share, checked and sorted into their parts."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np

from arlsim import checks
from arlsim.charts.base import Chart
from arlsim.definition import to_json
from arlsim.errors import ArgumentError, UnknownNameError
from arlsim.processes.base import Process
from arlsim.processes.normal import process_or_normal
from arlsim.scenario import Change, Phase1, Scenario
from arlsim.settings import Settings
from arlsim.target import Target

# These become dimensions when they are given a sequence.
AXES = ("shift", "scale", "drift")
MAX_CELLS = 10**7

check_unit = checks.choice("samples", "items", "time")


class Options(TypedDict, total=False):
    """For type checkers. ``Change``, ``Target`` and ``Settings`` define these; docs/conventions.md explains them."""

    shift: float | Sequence[float]
    scale: float | Sequence[float]
    drift: float | Sequence[float]
    direction: str | Sequence[float]
    after: Process | None
    change_point: int | str
    phase1: Phase1 | None
    unit: str
    arl0: float | None
    median: float | None
    false_alarm: float | None
    horizon: float | None
    tails: str | None
    guarantee: float | None
    method: str
    states: int | None
    reps: int | None
    rtol: float | None
    max_run: int | None
    max_steps: int | None
    seed: int | None
    n_jobs: int | None
    progress: bool


OPTION_NAMES = (*Change.parameters, "phase1", "unit", *Target.parameters, *Settings.parameters)
CALIBRATE_OPTIONS = tuple(name for name in OPTION_NAMES if name not in Change.parameters)


@dataclass(frozen=True)
class Request:
    """``axes`` holds the values of each dimension; the scenario has the other parts of the change."""

    scenario: Scenario
    axes: dict[str, tuple[float, ...]]
    target: Target | None
    settings: Settings

    @classmethod
    def parse(
        cls, chart: Any, process: Any, options: Mapping[str, Any], allowed: Collection[str] = OPTION_NAMES
    ) -> Request:
        for name in options:
            if name not in allowed:
                if name in getattr(chart, "parameters", ()):
                    raise ArgumentError(f"{name} belongs to the chart: write {type(chart).__name__}({name}=...)")
                raise UnknownNameError("option", name, allowed)

        def part(names: Collection[str]) -> dict[str, Any]:
            return {name: options[name] for name in names if options.get(name) is not None}

        changes, aims = part(Change.parameters), part(Target.parameters)
        axes = {
            name: checks.one_or_several(Change.parameters[name].metadata["check"])(name, changes.pop(name))
            for name in AXES
            if checks.is_sequence(changes.get(name))
        }
        scenario = Scenario(
            Chart.coerce("chart", chart),
            process_or_normal(process),
            Change(**changes),
            checks.optional(Phase1.coerce)("phase1", options.get("phase1")),
            check_unit("unit", options.get("unit") or "samples"),
        )
        scenario.warn_if_corr_is_idle()
        return cls(scenario, axes, Target(**aims) if aims else None, Settings(**part(Settings.parameters)).seeded())

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def cases(self) -> list[Scenario]:
        """The scenario at each point of the axes."""
        scenario, axes = self.scenario, self.axes
        if not axes:
            return [scenario]
        points = (dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values()))
        return [scenario.replace(change=scenario.change.replace(**point)) for point in points]

    def coordinates(self) -> dict[str, np.ndarray]:
        """Of a result: the axes, and a single shift, scale or drift that is not the default."""
        change = self.scenario.change
        values = {name: x for name in AXES if (x := getattr(change, name)) != Change.parameters[name].default}
        values |= self.axes
        if directions := values.get("direction"):
            values["direction"] = [x if isinstance(x, str) else ",".join(f"{v:g}" for v in x) for x in directions]
        return {name: np.array(value) for name, value in values.items()}

    def arguments(self, allowed: Collection[str] = OPTION_NAMES) -> dict[str, Any]:
        """Every argument that can change a number, defaults included, in JSON form."""
        scenario = self.scenario
        values = scenario.change.to_dict() | self.axes | {"phase1": scenario.phase1, "unit": scenario.unit}
        values |= (self.target.to_dict() if self.target else {}) | self.settings.to_dict()
        kept = {name: x for name, x in values.items() if name in allowed and name not in ("n_jobs", "progress")}
        return to_json({"chart": scenario.chart, "process": scenario.process, **kept})
