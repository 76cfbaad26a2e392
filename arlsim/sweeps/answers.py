"""Work through the cells of a task, and put any question that returns a dataset."""

from __future__ import annotations

import contextlib
import itertools
import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import names
from arlsim.charts.base import Chart
from arlsim.errors import ArgumentError, ArlsimError
from arlsim.names import Name
from arlsim.sweeps.assembly import MISSING, block_of
from arlsim.sweeps.axes import settings_key
from arlsim.sweeps.parts import FAILURE, WARNING, Block, joined
from arlsim.sweeps.pieces import Lookout, Splitter
from arlsim.sweeps.study import function_of, keywords
from arlsim.sweeps.tasks import Task

if TYPE_CHECKING:
    import xarray as xr

# The most cells in one call of the solver, which cannot be interrupted.
_MAX_LINE = 1024


def reason(error: Exception) -> str:
    text = " ".join(str(error).split())
    return text if text and isinstance(error, ArlsimError) else f"{type(error).__name__}: {text}"


class Answerer(ABC):
    """A *row* is a cell's position in the task. ``heard`` collects arlsim's warnings."""

    def __init__(self, task: Task, supervisor: Lookout | Splitter, heard: list[str]) -> None:
        self.task, self.supervisor, self.heard, self.calibrated = task, supervisor, heard, dict(task.calibrated)
        self.options = {name: value for name, value in task.fixed.items() if name not in ("chart", "process")}
        self.failures: dict[int, str] = {}

    def steps(self) -> Iterator[int]:
        """Answer the cells in order, and yield how many each step took."""
        starts = np.diff(self.task.lines, prepend=-1) != 0
        starts[::_MAX_LINE] = True
        for start, stop in itertools.pairwise([*np.flatnonzero(starts).tolist(), len(starts)]):
            if stop - start > 1 and self.answer_line(start, stop):
                yield stop - start
                continue
            for row in range(start, stop):
                self.heard.clear()
                try:
                    self.answer(row)
                except Exception as error:
                    self.failures[self.task.cells.item(row)] = reason(error)
                yield 1

    @abstractmethod
    def answer(self, row: int) -> None: ...

    def answer_line(self, start: int, stop: int) -> bool:
        """Answer cells that differ only in shift and scale all at once, if there is a way."""
        return False

    @abstractmethod
    def blocks(self) -> list[Block]: ...

    @property
    def warning(self) -> str:
        return "\n".join(dict.fromkeys(" ".join(message.split()) for message in self.heard))

    def settings(self, row: int) -> dict[Name, Any]:
        settings: dict[Name, Any] = {}
        for axis, place in zip(self.task.axes, self.task.places[row].tolist(), strict=True):
            settings.update(axis.settings(place))
        return settings

    def arguments(self, settings: dict[Name, Any]) -> tuple[Chart, Any, dict[str, Any]]:
        return names.apply(settings, self.task.fixed["chart"], self.task.fixed["process"], self.options)


class DatasetAnswerer(Answerer):
    """Any other question. It gets ``seed`` and ``n_jobs`` if it can take them."""

    def __init__(self, task: Task, supervisor: Lookout | Splitter, heard: list[str]) -> None:
        super().__init__(task, supervisor, heard)
        self.function = function_of(task.question)
        own, takes_more = keywords(self.function)
        self.options["n_jobs"] = task.n_jobs
        for name in ("seed", "n_jobs"):
            if name not in own and not takes_more:
                del self.options[name]
        self.answers: list[Block] = []

    def answer(self, row: int) -> None:
        settings = self.settings(row)
        chart, process, options = self.arguments(settings)
        self.supervisor.begin(lambda: settings_key(settings))
        with _recording(self.heard):
            block = block_of(_checked(self.function(chart, process, **options)), self.task.cells[row : row + 1], {})
        if self.heard:
            block = replace(block, columns=block.columns | {WARNING: np.array([self.warning])})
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
