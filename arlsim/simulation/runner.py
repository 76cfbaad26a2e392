"""Spread a job's runs over threads, in batches that do not depend on how many threads there are."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any, TypeVar

from arlsim.progress import progress_bar
from arlsim.settings import Settings
from arlsim.simulation.job import Batch, Budget, Job, run_batch
from arlsim.simulation.supervision import SUPERVISOR
from arlsim_kernels.layout import LANES, MAX_BLOCK

Summary = TypeVar("Summary")

# The first batch runs alone. It finds the typical length, which sizes the other batches and their blocks.
_PILOT = 256
_NUMBERS_PER_BATCH = 2**24
# Below this much work, starting threads takes longer than it saves.
_NUMBERS_FOR_THREADS = 2**26


def block_size(mean_length: float, columns: int) -> int:
    """Half a block is wasted at the end of a run, against a fixed cost for each block."""
    best = 2 * round(math.sqrt(mean_length * 5.5 / (columns + 2)))
    return max(2, min(best, MAX_BLOCK, 2 * (128 // columns)))


@dataclass(frozen=True)
class Work:
    """What is done with each batch of runs. It can be sent to another process."""

    job: Job
    block: int
    budget: Budget
    summarise: Callable[[Batch], Any]

    def __call__(self, runs: range, heartbeat: Callable[[int], Any]) -> tuple[int, int, Any]:
        batch = run_batch(self.job, runs, self.block, self.budget, heartbeat)
        return len(runs), batch.steps, self.summarise(batch)


class Runner:
    """Simulates runs 0, 1, 2, ... of a job, as many more as it is asked for."""

    def __init__(self, job: Job, settings: Settings) -> None:
        self.job, self.settings = job, settings
        self.done = self.steps = 0

    def extend(self, reps: int, summarise: Callable[[Batch], Summary], planned: int = 0) -> Iterator[Summary]:
        """Go on to ``reps`` runs, and yield each batch's summary in order. ``planned`` runs must be affordable."""
        planned = max(reps, planned)
        budget = Budget(self.settings.budget(planned), planned)
        stop, columns, supervisor = threading.Event(), self.job.plan.columns, SUPERVISOR.get()
        with progress_bar(self.settings.progress, "runs", reps - self.done) as advance:

            def heartbeat(finished: int) -> None:
                if stop.is_set():
                    raise CancelledError
                if supervisor:
                    supervisor.check()
                advance(finished)

            def results() -> Iterator[tuple[int, int, Summary]]:
                if not self.done:
                    pilot = Work(self.job, block_size(64, columns), budget, summarise)
                    yield pilot(range(min(reps, _PILOT)), heartbeat)
                budget.check(self.steps, self.done)
                mean, left = self.steps / self.done, range(self.done, reps)
                # Lanes idle while a batch's last runs finish, which costs about as much as 3 LANES runs.
                size = max(_NUMBERS_PER_BATCH / (mean * columns), min(len(left) / 16, 256 * LANES), 16 * LANES)
                size, numbers = int(min(size, 2**17)), len(left) * mean * columns
                work = Work(self.job, block_size(mean, columns), budget, summarise)
                batches = (left[start : start + size] for start in range(0, len(left), size))
                if supervisor and (elsewhere := supervisor.take_over(work, left, size, numbers)):
                    yield from elsewhere
                elif self.settings.n_jobs == 1 or numbers < _NUMBERS_FOR_THREADS:
                    yield from (work(runs, heartbeat) for runs in batches)
                else:
                    from joblib import Parallel, delayed

                    threads = Parallel(self.settings.n_jobs or -1, backend="threading", return_as="generator")
                    yield from threads(delayed(work)(runs, heartbeat) for runs in batches)

            try:
                for runs, steps, summary in results():
                    self.done, self.steps = self.done + runs, self.steps + steps
                    yield summary
            finally:
                stop.set()


def checkpoint(reps: float) -> int:
    """The first count of runs, from ``reps`` on, at which ``rtol`` is checked: 1024 times a power of 2**(1/4)."""
    return round(1024 * 2 ** (math.ceil(4 * math.log2(max(reps, 1024) / 1024) - 1e-3) / 4))
