"""How a question is to be answered."""

from __future__ import annotations

import math
import secrets
from typing import Any

from arlsim import checks
from arlsim.definition import Definition, parameter
from arlsim.errors import ArgumentError

DEFAULT_REPS = 100_000
DEFAULT_MAX_STEPS = 2 * 10**11
# Without an explicit max_steps, a mean run length above this counts as a chart that never signals.
DEFAULT_STEPS_PER_RUN = 10**7


def _jobs(name: str, value: Any) -> int:
    if jobs := checks.whole(-4096, 4096)(name, value):
        return jobs
    raise checks.refuse(name, "a number of threads, or -1 for one a core", value)


class Settings(Definition):
    method: str = parameter(
        checks.choice("auto", "exact", "markov", "simulate"),
        "auto (exact where possible), exact, markov or simulate.",
        default="auto",
    )
    states: int | None = parameter(checks.whole(1), "Number of states for method markov.", default=None)
    reps: int | None = parameter(
        checks.whole(2, 10**12), f"Runs to simulate; {DEFAULT_REPS:,} by default.", default=None
    )
    rtol: float | None = parameter(
        checks.probability, "Simulate until the ARL has this relative standard error.", default=None
    )
    max_run: int | None = parameter(checks.whole(1, 10**15), "Stop a run at this length.", default=None)
    max_steps: int | None = parameter(
        checks.whole(1), f"Refuse a simulation of more samples; {DEFAULT_MAX_STEPS:.0e} by default.", default=None
    )
    seed: int | None = parameter(checks.whole(0), "Random seed; drawn and recorded if not given.", default=None)
    n_jobs: int | None = parameter(_jobs, "Threads; all cores by default. Changes no number.", default=None)
    progress: bool = parameter(checks.flag, "Show a progress bar on a terminal.", default=False)

    def validate(self) -> None:
        if self.reps and self.rtol:
            raise ArgumentError("give reps or rtol, not both")
        if self.states and self.method != "markov":
            raise ArgumentError("states goes with method='markov'; the other methods pick their own resolution")

    def seeded(self) -> Settings:
        # 53 bits survive every JSON reader.
        return self if self.seed is not None else self.replace(seed=secrets.randbits(53))

    @property
    def fixed_reps(self) -> int:
        """For a search, whose trials must share their runs: ``reps``, or what ``rtol`` takes at an SDRL of one ARL."""
        return self.reps or (math.ceil(self.rtol**-2) if self.rtol else DEFAULT_REPS)

    def budget(self, reps: int) -> int:
        """The samples that ``reps`` runs may take in all."""
        if self.max_steps or self.max_run:
            return self.max_steps or DEFAULT_MAX_STEPS
        return min(DEFAULT_MAX_STEPS, DEFAULT_STEPS_PER_RUN * reps)
