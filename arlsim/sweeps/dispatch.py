"""Hand cells out to a pool, and store what comes back.

Nobody knows beforehand what a cell costs, and costs differ by a factor of a million. So a task is a slice of
time: a worker returns the cells that it did not get to, and the next task is sized by the speed just seen.
"""

from __future__ import annotations

import bisect
import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from arlsim.sweeps.parts import Block
from arlsim.sweeps.pieces import LARGE, SMALLEST_PIECE, Lookout, Splitter
from arlsim.sweeps.pools import Pool, Processes, Threads, WorkerDied
from arlsim.sweeps.stopping import Stopper
from arlsim.sweeps.study import Study, sets_change, sets_chart, sets_point
from arlsim.sweeps.tasks import Calibrated, Outcome, Task, failed_blocks
from arlsim.sweeps.worker import run_task

_SLICE = 0.25
# Worker processes take a second or two to start, which must be worth it.
_SECONDS_FOR_PROCESSES = 5.0
# While there are cells enough for all workers, only a simulation this large is split, to bound the loss at a kill.
_HUGE = 16 * LARGE
_MAX_SPLIT_CELLS = 64


@dataclass(frozen=True)
class Lot:
    """Cells that wait or run. After two ``deaths`` of their workers they run alone, to find the one at fault."""

    cells: np.ndarray
    deaths: int = 0
    split: bool = False

    @property
    def suspect(self) -> bool:
        return self.deaths >= 2


class Dispatcher:
    """Without a ``pool``, cells are answered in this process until worker processes would pay off."""

    def __init__(
        self,
        study: Study,
        groups: np.ndarray,
        pool: Pool | None,
        n_jobs: int,
        stopper: Stopper,
        pieces: Path | None,
        turn: tuple[int, int],
    ) -> None:
        self.study, self.groups, self.pool, self.stopper = study, groups, pool, stopper
        self.kinds = study.classes(lambda name: not sets_chart(name) and not sets_change(name))
        self.lines = study.classes(lambda name: not sets_point(name))
        self.threads, self.drivers = Threads(n_jobs), Threads(_MAX_SPLIT_CELLS)
        self.splitter = Splitter(self.threads, stopper, pieces, LARGE, turn)
        self.waiting: deque[Lot] = deque()
        self.running: dict[Future, Lot] = {}
        self.calibrated: dict[int, Calibrated] = {}
        self.unsaved: list[Block] = []
        self.size, self.slices = 1, 0

    def run(self, cells: np.ndarray, save: Callable[[list[Block]], None]) -> None:
        """Answer the cells, or as many as there is time for. ``save`` gets them as they are finished."""
        if len(cells):
            order = [self.lines[cells], self.groups[cells]] if self.study.calibrates else [self.lines[cells]]
            self.waiting.append(Lot(cells[np.lexsort(order)]))
        self.left, self.group_count = len(cells), len(np.unique(self.groups[cells]))
        try:
            while (self.waiting or self.running) and not self.stopper.due:
                if self.pool:
                    self._submit(self.pool)
                    for future in wait(self.running, 0.1, FIRST_COMPLETED).done:
                        self._collect(self.pool, future)
                else:
                    self._run_here()
                self._save(save)
        finally:
            self.stopper.stop()
            try:
                self._save(save)
            finally:
                for pool in filter(None, (self.drivers, self.threads, self.pool)):
                    pool.close()

    def _save(self, save: Callable[[list[Block]], None]) -> None:
        if self.unsaved:
            save(self.unsaved)
            self.unsaved = []

    def _run_here(self) -> None:
        lot = self._take(self.size)
        outcome = run_task(self._task(lot.cells, 2 * _SLICE, self.threads.width), self.splitter)
        self._accept(lot, outcome)
        # The first slice loads or compiles the kernels, which says nothing about the cells.
        ahead = self.left * outcome.seconds / max(outcome.count, 1)
        self.slices += outcome.seconds > _SLICE / 4
        if self.threads.width > 1 and self.slices > 1 and ahead > _SECONDS_FOR_PROCESSES:
            self.pool = Processes(self.threads.width)

    def _submit(self, pool: Pool) -> None:
        width = pool.width
        while self.waiting and len(self.running) < 2 * width:
            if self.running and any(lot.suspect for lot in (self.waiting[0], next(iter(self.running.values())))):
                return
            single = self.waiting[0].suspect or self.waiting[0].split
            lot = self._take(1 if single else min(self.size, math.ceil(self.left / (2 * width))))
            task = self._task(lot.cells, 0.0 if single else 2 * _SLICE)
            if lot.split:
                future = self.drivers.submit(run_task, task, replace(self.splitter, pool=pool, least=SMALLEST_PIECE))
            else:
                few = min(self.left, self.group_count) < 2 * width
                future = pool.submit(run_task, task, Lookout(LARGE if few else _HUGE))
            self.running[future] = lot

    def _take(self, size: int) -> Lot:
        """The next cells. A group that is not yet calibrated is never divided, or it would be calibrated twice."""
        lot = self.waiting.popleft()
        group = self.groups[lot.cells[:size][-1]]
        if size < len(lot.cells) and self.study.calibrates and group not in self.calibrated:
            size = bisect.bisect_right(lot.cells, group, lo=size, key=self.groups.__getitem__)
        if size < len(lot.cells):
            self.waiting.appendleft(Lot(lot.cells[size:], lot.deaths))
        return replace(lot, cells=lot.cells[:size])

    def _task(self, cells: np.ndarray, seconds: float, n_jobs: int = 1) -> Task:
        study, groups = self.study, self.groups[cells]
        places = np.column_stack(np.unravel_index(cells, study.shape))
        axes = [
            replace(axis, values={place: axis.values[place] for place in np.unique(column).tolist()})
            for axis, column in zip(study.axes, places.T, strict=True)
        ]
        known = {group: self.calibrated[group] for group in self.calibrated.keys() & set(groups.tolist())}
        classes = groups, self.kinds[cells], self.lines[cells]
        return Task(study.question, study.fixed, axes, cells, places, *classes, known, seconds, n_jobs)

    def _collect(self, pool: Pool, future: Future) -> None:
        lot = self.running.pop(future)
        try:
            self._accept(lot, pool.result(future))
        except WorkerDied:
            if not lot.suspect:
                self.waiting.appendleft(replace(lot, deaths=lot.deaths + 1))
                return
            cause = "its worker was killed each time that it ran, perhaps for lack of memory"
            self._accept(replace(lot, split=False), Outcome(failed_blocks({int(lot.cells[0]): cause}), 1))

    def _accept(self, lot: Lot, outcome: Outcome) -> None:
        self.unsaved += outcome.blocks
        self.left -= outcome.count
        self.calibrated |= outcome.calibrated
        if outcome.count:
            self.stopper.note_progress()
            self.size = max(1, min(64 * self.size, int(outcome.count * _SLICE / max(outcome.seconds, 1e-6))))
        if outcome.count < len(lot.cells):
            self.waiting.appendleft(Lot(lot.cells[outcome.count :], lot.deaths, outcome.too_large))
