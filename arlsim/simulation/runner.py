"""Spread a job's runs over threads, in batches that do not depend on how many threads there are."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import TypeVar

from arlsim.progress import progress_bar
from arlsim.settings import Settings
from arlsim.simulation.job import Batch, Budget, Job, run_batch
from arlsim_kernels.layout import LANES, MAX_BLOCK

Summary = TypeVar("Summary")

# The first batch runs alone. It finds the typical length, which sizes the other batches and their blocks.
_PILOT = 256
_NUMBERS_PER_BATCH = 2**24
# Below this much work, starting threads takes longer than it saves.
_NUMBERS_FOR_THREADS = 2**26


def block_size(mean_length: float, columns: int) -> int:
    """Half a block is wasted at the end of a run, against a fixed cost for each block."""
    best = 2 * round(math.sqrt(mean_length * 4 / (columns + 2)))
    return max(2, min(best, MAX_BLOCK, 2 * (128 // columns)))


class Runner:
    """Simulates runs 0, 1, 2, ... of a job, as many more as it is asked for."""

    def __init__(self, job: Job, settings: Settings) -> None:
        self.job, self.settings = job, settings
        self.done = self.steps = 0

    def extend(self, reps: int, summarise: Callable[[Batch], Summary], planned: int = 0) -> Iterator[Summary]:
        """Go on to ``reps`` runs, and yield each batch's summary in order. ``planned`` runs must be affordable."""
        planned = max(reps, planned)
        budget = Budget(self.settings.budget(planned), planned)
        stop, columns = threading.Event(), self.job.plan.columns
        with progress_bar(self.settings.progress, "runs", reps - self.done) as advance:

            def heartbeat(finished: int) -> None:
                if stop.is_set():
                    raise CancelledError
                advance(finished)

            def work(runs: range, block: int) -> tuple[int, int, Summary]:
                batch = run_batch(self.job, runs, block, budget, heartbeat)
                return len(runs), batch.steps, summarise(batch)

            def results() -> Iterator[tuple[int, int, Summary]]:
                if not self.done:
                    yield work(range(min(reps, _PILOT)), block_size(64, columns))
                budget.check(self.steps, self.done)
                mean, left = self.steps / self.done, range(self.done, reps)
                # Lanes idle while a batch's last runs finish, which costs about as much as 3 LANES runs.
                size = max(_NUMBERS_PER_BATCH / (mean * columns), min(len(left) / 16, 256 * LANES), 16 * LANES)
                size, block = int(min(size, 2**16)), block_size(mean, columns)
                batches = (left[start : start + size] for start in range(0, len(left), size))
                if self.settings.n_jobs == 1 or len(left) * mean * columns < _NUMBERS_FOR_THREADS:
                    yield from (work(runs, block) for runs in batches)
                else:
                    from joblib import Parallel, delayed

                    threads = Parallel(self.settings.n_jobs or -1, backend="threading", return_as="generator")
                    yield from threads(delayed(work)(runs, block) for runs in batches)

            try:
                for runs, steps, summary in results():
                    self.done, self.steps = self.done + runs, self.steps + steps
                    yield summary
            finally:
                stop.set()


def checkpoint(reps: float) -> int:
    """The first count of runs, from ``reps`` on, at which ``rtol`` is checked: 1024 times a power of 2**(1/4)."""
    return round(1024 * 2 ** (math.ceil(4 * math.log2(max(reps, 1024) / 1024) - 1e-3) / 4))
