"""One batch of runs: the unit of work for a thread or a worker."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from arlsim.errors import ArlsimError, BudgetError
from arlsim.plan import Plan, Signal
from arlsim.settings import DEFAULT_MAX_STEPS, DEFAULT_REPS
from arlsim.simulation.machine import Machine, Stream
from arlsim.user.stages import raise_failure
from arlsim_kernels import driver
from arlsim_kernels.layout import AGE, FINISHED, LANES, MAX_BLOCK, OWNER, RECORDS, STEPS

# Stream purposes. Calibration has its own, so that an ARL is not judged on the runs that chose the limit.
RUNS, CALIBRATION = range(2)

# The driver returns to Python after about this many numbers: some tens of milliseconds.
_NUMBERS_PER_CALL = 2**24
# A run that goes on alone leaves the other lanes idle. This share of the budget takes it a second or two.
_LONE_SHARE = 1 / 4000


@dataclass(frozen=True)
class Job:
    """A plan, and when its runs end. Lengths are in samples, or in time if there is a ``timer``.

    A run ends when its score passes ``high``. Its record highs above ``low`` are kept. If the mean length is
    ``known_finite``, a run that lasts far longer than the others is waited for.
    """

    plan: Plan
    score: Signal
    stream: Stream
    low: float
    high: float
    cap: float = math.inf
    change_point: int = 1
    restart: bool = False
    timer: Signal | None = None
    tallies: dict[str, Signal] = field(default_factory=dict)
    known_finite: bool = False

    @property
    def origin(self) -> int:
        """What to subtract from a length to get the delay. A timer waits for the change by itself."""
        return 0 if self.timer else self.change_point - 1


@dataclass
class Batch:
    """The ends of consecutive runs. ``records`` has the lines (run in this batch, length, score)."""

    lengths: np.ndarray
    scores: np.ndarray
    tallies: np.ndarray
    records: np.ndarray
    steps: int

    @property
    def capped(self) -> np.ndarray:
        return self.scores == -np.inf


@dataclass(frozen=True)
class Budget:
    """``steps`` samples for ``reps`` runs."""

    steps: int
    reps: int

    def check(self, steps: float, finished: int, longest: float = 0.0) -> None:
        """Raise if even a lucky mean length, given the runs so far, would overspend."""
        mean = steps / (finished + 3 * math.sqrt(finished) + 7) if finished < self.reps else steps / finished
        # One endless run among short ones leaves the other lanes idle, so it must not get the whole budget.
        if longest > max(self.steps / 1000, 30 * self.steps / self.reps):
            cause = f"one run has passed {longest:.2g} samples without a signal"
        elif max(mean * self.reps, steps) > self.steps:
            cause = f"runs average {mean:.2g} samples or more, so {self.reps:,} of them would take too long"
        else:
            return
        raise self._refusal(cause)

    def check_straggler(self, longest: float, usual: float, work: int) -> None:
        """Raise if a run has outlasted the ``usual`` finished one by far. A sample costs ``work`` numbers."""
        patience = _LONE_SHARE * max(self.steps, DEFAULT_MAX_STEPS) * max(1.0, self.reps / DEFAULT_REPS)
        if longest > max(patience / work, 100 * usual):
            raise self._refusal(f"one run has had no signal in {longest:.2g} samples, so the ARL may be infinite")

    def _refusal(self, cause: str) -> BudgetError:
        return BudgetError(
            f"the simulation cannot finish within max_steps = {self.steps:.3g}: {cause}. "
            "Use method='exact' if the chart has one, lower reps, cap the runs with max_run, or raise max_steps"
        )


def run_batch(
    job: Job, runs: range, block: int, budget: Budget, heartbeat: Callable[[int], None] = lambda finished: None
) -> Batch:
    """Simulate some runs. ``heartbeat`` hears of newly finished runs, and may raise to stop the work."""
    machine = Machine(job.plan, job.stream, runs.start, len(runs))
    ends = np.empty((2 + len(job.tallies), len(runs)))
    records = np.empty((2 * LANES * MAX_BLOCK + 2 * len(runs) if job.low < job.high else 0, 3))
    counters, kept = np.zeros(4, dtype=np.int64), []
    signals = (
        machine.row(job.score),
        machine.row(job.timer) if job.timer else 0,
        machine.rows([*job.tallies.values()]),
    )
    ending = job.low, job.high, job.cap, job.change_point, job.restart
    work = job.plan.columns + sum(min(len(step.params), step.x.width * step.y.width) for step in job.plan.steps) // 16
    blocks = max(1, _NUMBERS_PER_CALL // (LANES * block * work))
    unfinished = len(runs)
    while unfinished:
        before = unfinished
        unfinished = driver.advance(*machine.arguments, block, *signals, *ending, counters, ends, records, blocks)
        kept.append(records[: counters[RECORDS]].copy())
        counters[RECORDS] = 0
        heartbeat(before - unfinished)
        if unfinished:
            ages = machine.memory[AGE, machine.memory[OWNER] >= 0]
            budget.check(counters[STEPS], counters[FINISHED], ages.max())
            if job.cap == math.inf and not job.known_finite and counters[FINISHED]:
                usual = (counters[STEPS] - ages.sum()) / counters[FINISHED]
                budget.check_straggler(ages.max(), usual, work)
    if (failed := np.flatnonzero(np.isnan(ends[1]))).size:
        if len(runs) > 1:
            # Alone, the run keeps its lane, and with it the note of what went wrong.
            run_batch(job, runs[failed[0] :][:1], block, budget)
        raise_failure(job.plan, machine.arguments[0], machine.memory[:, :1])
        raise ArlsimError("the chart's plotted value became NaN in a simulated run")
    return Batch(ends[0], ends[1], ends[2:], np.concatenate(kept), int(counters[STEPS]))
