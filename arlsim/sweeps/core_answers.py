"""Cells of arl, distribution, simulate and calibrate, without a dataset for each."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from arlsim import calibration, cells
from arlsim.engines import Answer
from arlsim.errors import ArlsimError, quietly
from arlsim.names import Name
from arlsim.query import Query
from arlsim.request import Request
from arlsim.scenario import NO_CHANGE, Scenario
from arlsim.sweeps.answers import Answerer, reason
from arlsim.sweeps.axes import settings_key
from arlsim.sweeps.parts import WARNING, Block, joined
from arlsim.sweeps.pieces import Lookout, Splitter
from arlsim.sweeps.study import POINT, changes_process, sets_change, sets_chart, sets_point
from arlsim.sweeps.tasks import Calibrated, Task
from arlsim.target import Calibration


class CoreAnswerer(Answerer):
    """The core questions, by the same functions as a direct call and so with the same bits."""

    def __init__(self, task: Task, supervisor: Lookout | Splitter, heard: list[str]) -> None:
        super().__init__(task, supervisor, heard)
        self.kinds: dict[int, Query] = {}
        self.rows: dict[tuple, tuple[Query, list[int], list[Answer]]] = {}
        self.lines: dict[tuple, list[tuple[int, int, Answer]]] = {}
        self.role = functools.cache(lambda name: "chart" if sets_chart(name) else "change" if sets_change(name) else "")

    def _kind(self, settings: dict[Name, Any]) -> Query:
        chart, process, options = self.arguments({name: x for name, x in settings.items() if not sets_change(name)})
        with quietly():  # A warning here would go to whichever cell comes first.
            return Query.parse(str(self.task.question), chart, process, options | {"n_jobs": self.task.n_jobs})

    def _prepare(self, row: int, settings: dict[Name, Any]) -> tuple[Query, Scenario, Calibration | None]:
        task, kind = self.task, self.task.kinds.item(row)
        shared = self.kinds.get(kind) or self.kinds.setdefault(kind, self._kind(settings))
        request, base = shared.request, shared.request.scenario
        roles: dict[str, dict[str, Any]] = {"chart": {}, "change": {}, "": {}}
        for name, value in settings.items():
            roles[self.role(name)][name.parameter] = value
        chart = roles["chart"].pop("chart", task.fixed["chart"])
        chart = chart.replace(**roles["chart"]) if roles["chart"] else chart
        change = base.change.replace(**roles["change"]) if roles["change"] else base.change
        scenario = Scenario(chart, base.process, change, base.phase1, base.unit)
        scenario.warn_if_corr_is_idle()
        if not request.target:
            return shared, scenario, None
        if (group := task.groups.item(row)) not in self.calibrated:
            self.calibrated[group] = self._calibrate(scenario, request, settings)
        if self.calibrated[group].failure:
            raise ArlsimError(self.calibrated[group].failure)
        self.heard += self.calibrated[group].warnings
        return shared, scenario, self.calibrated[group].found

    def answer(self, row: int) -> None:
        settings = self.settings(row)
        shared, scenario, found = self._prepare(row, settings)
        self.supervisor.begin(lambda: settings_key(settings))
        if found and self.task.question == "calibrate":
            answer = cells.calibration_cell(found)
        else:
            answer = cells.answer_cell(shared.ask, scenario, shared.request.settings, found)
        if self.heard:
            answer[WARNING] = self.warning
        # Under rtol, cells differ in their number of raw runs.
        form = (*answer, *shared.own.values(), len(answer.get("run_length", ())))
        _, numbers, answers = self.rows.setdefault(form, (shared, [], []))
        numbers.append(self.task.cells.item(row))
        answers.append(answer)

    def answer_line(self, start: int, stop: int) -> bool:
        if self.task.question != "arl":
            return False
        self.heard.clear()
        try:
            shared, scenario, found = self._prepare(start, self.settings(start))
            points = {name: values[start:stop] for name, values in self._points.items()}
            answer = cells.arl_cells(scenario, shared.request.settings, points, found)
        except Exception:
            # One by one, each cell gets its own reason.
            return False
        if answer:
            answer |= {WARNING: self.warning} if self.heard else {}
            self.lines.setdefault(tuple(answer), []).append((start, stop, answer))
        return bool(answer)

    @functools.cached_property
    def _points(self) -> dict[str, np.ndarray]:
        """The shift and the scale of every row."""
        points = {x: np.full(len(self.task.cells), self.options.get(x, getattr(NO_CHANGE, x))) for x in POINT}
        for axis, places in zip(self.task.axes, self.task.places.T, strict=True):
            if axis.name is None:
                for row, place in enumerate(places.tolist()):
                    for name in filter(sets_point, axis.values[place]):
                        points[name.parameter][row] = axis.values[place][name]
            elif sets_point(axis.name):
                points[axis.name.parameter][:] = [axis.values[place] for place in places.tolist()]
        return points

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
        singles = [self._block(*rows) for rows in self.rows.values()]
        return joined(singles + [self._block_of_lines(lines) for lines in self.lines.values()])

    def _block_of_lines(self, lines: list[tuple[int, int, Answer]]) -> Block:
        lengths, columns = [stop - start for start, stop, _ in lines], {}
        for name, first in lines[0][2].items():
            values = [answer[name] for _, _, answer in lines]
            columns[name] = np.concatenate(values) if np.ndim(first) else np.repeat(values, lengths)
        return Block(np.concatenate([self.task.cells[start:stop] for start, stop, _ in lines]), columns)

    @staticmethod
    def _block(kind: Query, numbers: list[int], answers: list[Answer]) -> Block:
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
