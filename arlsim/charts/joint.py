from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from arlsim import checks
from arlsim.charts.base import Chart
from arlsim.charts.shewhart import Shewhart
from arlsim.definition import parameter, to_json
from arlsim.errors import ArgumentError, UnknownNameError, UnreachableTargetError
from arlsim.plan import Signal
from arlsim.processes.base import Process, Regime, Sampling
from arlsim.source import Source
from arlsim.statistics.base import Statistic
from arlsim.target import Calibration, Solver

if TYPE_CHECKING:
    from arlsim.chains.chain import Model

Members = tuple[tuple[str, Chart], ...]

# These prefixes already say to which part of a question a varied name belongs.
_TAKEN_LABELS = ("chart", "process", "after", "phase1", "option")


def _labels(charts: list[Chart]) -> list[str]:
    """The kinds if they differ, or else the statistics, or else the kinds with a number."""
    kinds = [chart.kind for chart in charts]
    for labels in (kinds, [chart.reducer.name for chart in charts]):
        if len(set(labels)) == len(labels) and all(map(str.isidentifier, labels)):
            return labels
    return [f"{kind}{number}" for number, kind in enumerate(kinds, 1)]


def _members(name: str, value: Any) -> Members:
    if not isinstance(value, Mapping) and not checks.is_sequence(value):
        raise checks.refuse(name, "two or more charts", value)
    given = list(value.items() if isinstance(value, Mapping) else value)
    if not all(isinstance(item, tuple) and len(item) == 2 for item in given):
        charts = [Chart.coerce(name, item) for item in given]
        given = list(zip(_labels(charts), charts, strict=True))
    members = tuple((label, Chart.coerce(str(label), chart)) for label, chart in given)
    if len(members) < 2 or any(isinstance(chart, Joint) for _, chart in members):
        raise ArgumentError("a Joint chart needs two or more charts, none of them Joint itself")
    for label, _ in members:
        if not isinstance(label, str) or not label.isidentifier() or label in _TAKEN_LABELS:
            raise checks.refuse("the label of a member", f"one word other than {', '.join(_TAKEN_LABELS)}", label)
    return members


class Joint(Chart):
    """Several charts on the same items, which signal when any of them does.

    ``Joint(a, b)`` labels its members by kind, or by statistic if they are of one kind; ``Joint(mean=a, spread=b)``
    names them. A member's parameter is the joint chart's ``label_parameter``, as is its limit in a result.
    Calibration sets the limits that are missing, or all of them if none is. It gives each of those members the same
    false-alarm rate on its own, such that all members together meet the target.
    With ``tails="equal"``, each side of a two-sided Shewhart or EWMA chart counts as a member for that purpose.

    >>> import arlsim as al
    >>> al.Joint(al.Shewhart(limit=3.5), al.CUSUM(limit=5)).replace(cusum_k=0.25)
    Joint(shewhart=Shewhart(limit=3.5), cusum=CUSUM(k=0.25, limit=5.0))
    """

    kind: ClassVar[str] = "joint"
    on_command_line: ClassVar[bool] = False

    charts: Any = parameter(_members, "The members: a list of charts, or a table of them by label.")

    def __new__(cls, *arguments: Any, **named: Any) -> Self:
        return object.__new__(cls)

    def __init__(
        self, *members: Any, charts: Any = None, n: Any = None, inclusive: Any = None, **labelled: Any
    ) -> None:
        """``n`` and ``inclusive``, if given, are set on every member."""
        if bool(members) + (charts is not None) + bool(labelled) > 1:
            raise ArgumentError("give the members of a Joint chart all by position or all by label")
        listed = members[0] if len(members) == 1 and not isinstance(members[0], Chart) else members
        shared = {name: value for name, value in (("n", n), ("inclusive", inclusive)) if value is not None}
        found = tuple(
            (label, chart.replace(**shared)) for label, chart in _members("charts", charts or labelled or listed)
        )
        if len(sizes := {chart.n for _, chart in found}) > 1:
            raise ArgumentError(f"the members see the same subgroups, but have n = {sorted(sizes)}: give Joint one n")
        routes = {
            f"{label}_{name}": (label, name)
            for label, chart in found
            for name in chart.parameters
            if name not in ("n", "function")
        }
        declared = {name: dict(found)[label].parameters[own] for name, (label, own) in routes.items()}
        self.__dict__.update(
            {name: getattr(dict(found)[label], own) for name, (label, own) in routes.items()},
            charts=found,
            n=sizes.pop(),
            inclusive=all(chart.inclusive for _, chart in found),
            parameters=type(self).parameters | declared,
            _routes=routes,
        )

    def __reduce__(self) -> tuple:
        return type(self), (self.charts,)

    def __repr__(self) -> str:
        return f"Joint({', '.join(f'{label}={chart!r}' for label, chart in self.charts)})"

    def __getitem__(self, label: str) -> Chart:
        if label not in (members := dict(self.charts)):
            raise UnknownNameError("member", label, members)
        return members[label]

    def to_dict(self) -> dict[str, Any]:
        return {"type": self.kind, "charts": to_json(dict(self.charts))}

    def replace(self, **changes: Any) -> Self:
        shared: dict[str, Any] = {name: changes.pop(name) for name in ("n", "inclusive") if name in changes}
        if "charts" in changes:
            return type(self)(charts=changes.pop("charts"), **shared).replace(**changes)
        own: dict[str, dict[str, Any]] = {label: dict(shared) for label, _ in self.charts}
        for name, value in changes.items():
            if name not in self._routes:
                raise UnknownNameError("Joint parameter", name, self.parameters)
            label, parameter_name = self._routes[name]
            own[label][parameter_name] = value
        return type(self)({label: chart.replace(**own[label]) for label, chart in self.charts})

    @property
    def members(self) -> list[Chart]:
        return [chart for _, chart in self.charts]

    @property
    def reducer(self) -> Statistic:
        return self.members[0].reducer

    @property
    def variable_count(self) -> int:
        return self.members[0].variable_count

    def sampling(self, process: Process) -> Sampling:
        first, *others = (chart.sampling(process) for chart in self.members)
        for other in others:
            if other != first:
                raise ArgumentError(
                    f"the members see the same items, but one takes {first.data} with p = {first.p} "
                    f"and another {other.data} with p = {other.p}"
                )
        return first

    @property
    def limit(self) -> None:
        """Only the members have limits."""

    def limits(self) -> dict[str, Any]:
        own = {f"{label}_{name}": value for label, chart in self.charts for name, value in chart.limits().items()}
        return {"limit": None} | own

    def with_limits(self, limits: dict[str, Any]) -> Chart:
        return self.replace(**{name: value for name, value in limits.items() if name != "limit"})

    @property
    def level(self) -> float:
        """The score is the most by which a member's score passes its threshold, ties being settled there."""
        for chart in self.members:
            _ = chart.level  # Raises if the member has no limit.
        return 0.0

    @property
    def threshold(self) -> float:
        return self.level

    @property
    def score_ignores_limit(self) -> bool:
        return False

    @property
    def whitens(self) -> bool:  # type: ignore[override]
        return any(chart.whitens for chart in self.members)

    @property
    def memory(self) -> float:
        return max(chart.memory for chart in self.members)

    def stages(self, source: Source) -> dict[str, Signal]:
        from arlsim_kernels.charts.joint import beyond, largest_excess

        # Otherwise each member might draw its own statistic directly, and they would not see the same data.
        source.items()
        plan, outputs = source.plan, dict[str, Signal]()
        score = plan.signal(1)
        for place, (label, chart) in enumerate(self.charts):
            own = chart.stages(source)
            plan.add(largest_excess, [chart.threshold, place == 0], own["score"], into=score)
            if source.detailed:
                own["signal"] = plan.add(beyond, [chart.threshold], own.pop("score"))
                outputs |= {f"{label}_{name}": signal for name, signal in own.items()}
        return {"score": score, "statistic": score} | outputs

    def control_limits(self, sampling: Sampling, samples: np.ndarray) -> dict[str, Any]:
        return super().control_limits(sampling, samples) | {
            f"{label}_{name}": line
            for label, chart in self.charts
            for name, line in chart.control_limits(sampling, samples).items()
        }

    def model(self, sampling: Sampling, regimes: list[Regime]) -> Model | None:
        from arlsim.chains.joint import model

        return model(self.members, sampling, regimes)

    @property
    def costly_model(self) -> bool:  # type: ignore[override]
        shared = len({chart.reducer for chart in self.members}) < len(self.members)
        return shared or sum(not isinstance(chart, Shewhart) or bool(chart.rules) for chart in self.members) > 1

    def calibrated(self, solver: Solver, sampling: Sampling) -> Calibration:
        unset = {label: chart for label, chart in self.charts if not _has_limit(chart)} or dict(self.charts)
        split = {label: chart.calibration_parts(bool(solver.target.tails)) for label, chart in unset.items()}
        parts = [part for own in split.values() for part in own]
        if solver.target.tails and len(parts) == len(split):
            return super().calibrated(solver, sampling)
        for label, chart in self.charts:
            if label not in unset and chart.limit is not None:
                _check_room(label, chart, solver)

        def combine(found: list[Chart]) -> Chart:
            remaining, members = iter(found), dict(self.charts)
            for label, own in split.items():
                parts_found = [next(remaining) for _ in own]
                members[label] = self[label].from_sides(sampling, parts_found) if len(own) == 2 else parts_found[0]
            return Joint(members)

        if len(parts) > 1:
            return solver.balance(parts, combine)
        only, least = parts[0], parts[0].least_limit
        guess = solver.limit(only).chart.level - least
        return solver.family(lambda x: combine([only.replace(limit=least + x)]), guess)


def _has_limit(chart: Chart) -> bool:
    try:
        return chart.level >= 0
    except ArgumentError:
        return False


def _check_room(label: str, chart: Chart, solver: Solver) -> None:
    """Refuse a kept limit that leaves no false alarms for the other members, before a search finds that out slowly."""
    try:
        needed = solver.limit(chart).chart.level
    except UnreachableTargetError:
        return
    if chart.level <= needed:
        raise UnreachableTargetError(
            f"no limits give {solver.target}: {label}_limit = {chart.level:g} alone gives that many false alarms. "
            f"Raise it above {needed:.4g}, or leave it out to have it calibrated too"
        )
