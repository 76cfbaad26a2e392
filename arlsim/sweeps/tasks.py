"""Answer some cells of a study. This is what a worker runs."""

from __future__ import annotations

import contextlib
import functools
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import calibration, cells, checks, engines, names, questions
from arlsim.charts.base import Chart
from arlsim.engines import Answer
from arlsim.errors import ArgumentError, ArlsimError, quietly
from arlsim.names import Name
from arlsim.request import Request
from arlsim.scenario import Scenario
from arlsim.simulation.supervision import supervised
from arlsim.sweeps.assembly import MISSING, block_of
from arlsim.sweeps.axes import Axis, settings_key
from arlsim.sweeps.parts import FAILURE, WARNING, Block, joined
from arlsim.sweeps.pieces import Lookout, Splitter, TooLarge
from arlsim.sweeps.stopping import Stopped
from arlsim.sweeps.study import CORE, changes_process, function_of, keywords
from arlsim.target import Calibration

if TYPE_CHECKING:
    import xarray as xr

_PLAIN_CHANGES = ("shift", "scale", "drift", "direction", "change_point")


def sets_chart(name: Name) -> bool:
    return name.owner == "chart" or name[:2] == ("option", "chart")


def sets_change(name: Name) -> bool:
    return name.owner == "option" and name.parameter in _PLAIN_CHANGES


@dataclass(frozen=True)
class Calibrated:
    """What the cells of a group share: a calibration with its warnings, or why there is none."""

    found: Calibration | None
    warnings: list[str]
    failure: str = ""


@dataclass(frozen=True)
class Task:
    """Cells to answer in order, for about ``seconds``.

    ``places`` has each cell's position on the ``axes``, which hold only the values that these cells need. Cells
    with the same entry in ``groups`` share a calibration, and those with the same in ``kinds`` differ only in
    their chart and the numbers of their change.
    """

    question: str | Callable[..., Any]
    fixed: dict[str, Any]
    axes: list[Axis]
    cells: np.ndarray
    places: np.ndarray
    groups: np.ndarray
    kinds: np.ndarray
    calibrated: dict[int, Calibrated]
    seconds: float
    n_jobs: int = 1


@dataclass
class Outcome:
    """The first ``count`` cells of a task. If ``too_large``, the next one should be split."""

    blocks: list[Block] = field(default_factory=list)
    count: int = 0
    calibrated: dict[int, Calibrated] = field(default_factory=dict)
    too_large: bool = False
    seconds: float = 0.0


def run_task(task: Task, supervisor: Lookout | Splitter) -> Outcome:
    outcome, start = Outcome(), time.monotonic()
    answerer = (CoreAnswerer if task.question in CORE else DatasetAnswerer)(task, supervisor)
    groups = task.groups.tolist()
    rows = zip(task.cells.tolist(), task.places.tolist(), groups, task.kinds.tolist(), strict=True)
    with supervised(supervisor), quietly() as heard, contextlib.suppress(Stopped):
        for cell, places, group, kind in rows:
            heard.clear()
            try:
                answerer.answer(cell, places, group, kind, heard)
            except TooLarge:
                outcome.too_large = True
                break
            except Exception as error:
                answerer.failures[cell] = reason(error)
            outcome.count += 1
            if time.monotonic() > start + task.seconds:
                break
    outcome.blocks = answerer.blocks() + failed_blocks(answerer.failures)
    if outcome.count < len(groups) and (group := groups[outcome.count]) in answerer.calibrated:
        outcome.calibrated = {group: answerer.calibrated[group]}
    outcome.seconds = time.monotonic() - start
    return outcome


def reason(error: Exception) -> str:
    text = " ".join(str(error).split())
    return text if text and isinstance(error, ArlsimError) else f"{type(error).__name__}: {text}"


def failed_blocks(failures: dict[int, str]) -> list[Block]:
    return [Block(np.array(list(failures)), {FAILURE: np.array(list(failures.values()))})] if failures else []


def _lines(messages: list[str]) -> str:
    return "\n".join(dict.fromkeys(" ".join(message.split()) for message in messages))


class Answerer:
    def __init__(self, task: Task, supervisor: Lookout | Splitter) -> None:
        self.task, self.supervisor, self.calibrated = task, supervisor, dict(task.calibrated)
        self.options = {name: value for name, value in task.fixed.items() if name not in ("chart", "process")}
        self.failures: dict[int, str] = {}

    def settings(self, places: list[int]) -> dict[Name, Any]:
        settings: dict[Name, Any] = {}
        for axis, place in zip(self.task.axes, places, strict=True):
            settings.update(axis.settings(place))
        return settings

    def arguments(self, settings: dict[Name, Any]) -> tuple[Chart, Any, dict[str, Any]]:
        return names.apply(settings, self.task.fixed["chart"], self.task.fixed["process"], self.options)


@dataclass
class _Kind:
    """What cells of one kind share. ``along`` names the dimension, from ``own``, of each array in an answer."""

    request: Request
    ask: Callable[..., Answer]
    own: dict[str, Any]
    along: dict[str, str]


class CoreAnswerer(Answerer):
    """The core questions, by the same functions as a direct call but without a dataset for each cell."""

    def __init__(self, task: Task, supervisor: Lookout | Splitter) -> None:
        super().__init__(task, supervisor)
        self.kinds: dict[int, _Kind] = {}
        self.rows: dict[tuple, tuple[_Kind, list[int], list[Answer]]] = {}
        self.role = functools.cache(lambda name: "chart" if sets_chart(name) else "change" if sets_change(name) else "")

    def _kind(self, settings: dict[Name, Any]) -> _Kind:
        question = str(self.task.question)
        chart, process, options = self.arguments({name: x for name, x in settings.items() if not sets_change(name)})
        request = Request.parse(chart, process, options | {"n_jobs": self.task.n_jobs}, CORE[question])
        if question == "calibrate" and request.target is None:
            raise ArgumentError("calibrate needs a target: arl0, median, or false_alarm with horizon")
        if question == "simulate":
            if request.settings.method in ("exact", "markov"):
                raise checks.refuse("method", "'auto' or 'simulate' for raw runs", request.settings.method)
            return _Kind(request, engines.simulate, {}, {"run_length": "rep", "capped": "rep"})
        if question == "distribution":
            own = {"prob": options.get("prob", questions.DEFAULT_PROB), "t": options.get("t", ())}
            ask = functools.partial(engines.distribution, **{name: np.atleast_1d(x) for name, x in own.items()})
            return _Kind(request, ask, own, {"quantiles": "prob", "survival": "t"})
        return _Kind(request, engines.arl, {}, {})

    def answer(self, cell: int, places: list[int], group: int, kind: int, heard: list[str]) -> None:
        settings = self.settings(places)
        shared = self.kinds.get(kind) or self.kinds.setdefault(kind, self._kind(settings))
        request, base = shared.request, shared.request.scenario
        roles: dict[str, dict[str, Any]] = {"chart": {}, "change": {}, "": {}}
        for name, value in settings.items():
            roles[self.role(name)][name.parameter] = value
        chart = roles["chart"].pop("chart", self.task.fixed["chart"])
        chart = chart.replace(**roles["chart"]) if roles["chart"] else chart
        change = base.change.replace(**roles["change"]) if roles["change"] else base.change
        scenario, found = Scenario(chart, base.process, change, base.phase1, base.unit), None
        if request.target:
            if group not in self.calibrated:
                self.calibrated[group] = self._calibrate(scenario, request, settings)
            if self.calibrated[group].failure:
                self.failures[cell] = self.calibrated[group].failure
                return
            found = self.calibrated[group].found
            heard += self.calibrated[group].warnings
        self.supervisor.begin(lambda: settings_key(settings))
        if found and self.task.question == "calibrate":
            answer = cells.calibration_cell(found)
        else:
            answer = cells.answer_cell(shared.ask, scenario, request.settings, found)
        if heard:
            answer[WARNING] = _lines(heard)
        # Under rtol, cells differ in their number of raw runs.
        form = (*answer, *shared.own.values(), len(answer.get("run_length", ())))
        _, numbers, answers = self.rows.setdefault(form, (shared, [], []))
        numbers.append(cell)
        answers.append(answer)

    def _calibrate(self, scenario: Scenario, request: Request, settings: dict[Name, Any]) -> Calibrated:
        assert request.target
        self.supervisor.begin(
            lambda: f"limit {settings_key({k: x for k, x in settings.items() if not changes_process(k)})}"
        )
        with quietly() as heard:
            try:
                return Calibrated(calibration.calibrate(scenario, request.target, request.settings), heard)
            except Exception as error:
                return Calibrated(None, [], reason(error))

    def blocks(self) -> list[Block]:
        return joined([self._block(*rows) for rows in self.rows.values()])

    @staticmethod
    def _block(kind: _Kind, numbers: list[int], answers: list[Answer]) -> Block:
        block = Block(np.array(numbers), {}, auxiliary=[name for name, x in kind.own.items() if np.isscalar(x)])
        for name in answers[0]:
            column, inner = np.array([answer[name] for answer in answers]), kind.along.get(name.removesuffix("_error"))
            if inner is None or inner in block.auxiliary:
                block.columns[name] = column.reshape(len(numbers))
            elif column.size:
                block.columns[name], block.inner[name] = column, [inner]
                block.labels.update({inner: np.array(kind.own[inner])} if inner in kind.own else {})
        block.columns.update({name: np.full(len(numbers), kind.own[name]) for name in block.auxiliary})
        return block


class DatasetAnswerer(Answerer):
    """Any other question. It gets ``seed`` and ``n_jobs`` if it can take them."""

    def __init__(self, task: Task, supervisor: Lookout | Splitter) -> None:
        super().__init__(task, supervisor)
        self.function = function_of(task.question)
        own, takes_more = keywords(self.function)
        self.options["n_jobs"] = task.n_jobs
        for name in ("seed", "n_jobs"):
            if name not in own and not takes_more:
                del self.options[name]
        self.answers: list[Block] = []

    def answer(self, cell: int, places: list[int], group: int, kind: int, heard: list[str]) -> None:
        settings = self.settings(places)
        chart, process, options = self.arguments(settings)
        self.supervisor.begin(lambda: settings_key(settings))
        with _recording(heard):
            block = block_of(_checked(self.function(chart, process, **options)), np.array([cell]), {})
        if heard:
            block = replace(block, columns=block.columns | {WARNING: np.array([_lines(heard)])})
        self.answers.append(block)

    def blocks(self) -> list[Block]:
        return joined(self.answers)


def _checked(result: Any) -> xr.Dataset:
    import xarray as xr

    if not isinstance(result, xr.Dataset):
        raise ArgumentError(f"the question must return an xarray.Dataset, not a {type(result).__name__}")
    for name in {FAILURE, WARNING, MISSING} & result.variables.keys():
        raise ArgumentError(f"the question's result has a variable {name!r}, a name that a sweep keeps for itself")
    return result


@contextlib.contextmanager
def _recording(heard: list[str]) -> Iterator[None]:
    """Note the warnings that a user's function issues by itself. Python can do so only in one thread."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    heard += [str(warning.message) for warning in caught]
