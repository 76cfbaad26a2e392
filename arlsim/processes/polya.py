from __future__ import annotations

import math
from typing import TYPE_CHECKING, ClassVar

from arlsim.definition import parameter
from arlsim.errors import ArgumentError
from arlsim.laws import Law
from arlsim.plan import Plan, Signal
from arlsim.processes.base import Sampling
from arlsim.processes.counts import EventProcess, Poisson, check_contagion, check_mean, draw_events

if TYPE_CHECKING:
    from arlsim.scenario import Scenario


class Polya(EventProcess):
    """A Poisson stream whose rate is drawn once a run, from the gamma law with this mean and squared
    coefficient of variation. That is Pólya's contagious process, whose intensity at time t, after k events, is
    mean (1 + contagion k) / (1 + contagion mean t).

    A change to another ``Polya`` multiplies the run's rate by the ratio of the means. A chart's centre and
    standard deviation are those of the statistic over all runs. An interval has no variance from contagion 1/2
    on and no mean from 1 on; the centre is then n / ``mean``, and the standard deviation centre / sqrt(n).
    """

    kind: ClassVar[str] = "polya"
    supplies: ClassVar[tuple[str, ...]] = ("counts", "intervals")
    mixed: ClassVar[bool] = True

    mean: float = parameter(check_mean, "Mean count of an item: events in a unit of time.")
    contagion: float = parameter(check_contagion, "Squared coefficient of variation of the rate; 0 is Poisson.")

    @property
    def independent(self) -> bool:  # type: ignore[override]
        return self.contagion == 0

    def check_scenario(self, scenario: Scenario) -> None:
        point, after = scenario.change.change_point, scenario.change.after
        if scenario.phase1 and not self.independent:
            raise ArgumentError(
                "phase1 does not go with a Pólya stream: reference data from the run's own path would estimate its "
                "own rate. Give Poisson at the rate of interest"
            )
        if self.independent or point == 1:
            return
        if point == "steady":
            raise ArgumentError(
                "a Pólya stream has no steady state: the later the change, the more the surviving runs are those "
                "whose rate the chart is blindest to. Give change_point a sample number, or 'cyclical'"
            )
        if isinstance(after, Polya) and after.contagion not in (0, self.contagion):
            raise ArgumentError(
                f"a run keeps its rate at a change, up to a factor, so after needs contagion = {self.contagion:g} too"
            )

    def total_moments(self, sampling: Sampling) -> tuple[float, float]:
        n, a = sampling.n, self.contagion
        if sampling.data == "counts":
            mean = n * self.mean
            return mean, math.sqrt(mean + a * mean**2)
        mean = n / (self.mean * (1 - a if a < 1 else 1))
        return mean, mean * math.sqrt(((1 - a + a * n) / (1 - 2 * a) if a < 0.5 else 1) / n)

    def law(self, sampling: Sampling) -> Law | None:
        return Poisson(self.mean).law(sampling) if self.independent else None

    def draw(self, plan: Plan, sampling: Sampling) -> Signal:
        from arlsim_kernels.processes.events import run_rate

        if self.independent:
            return Poisson(self.mean).draw(plan, sampling)
        params = [1 / self.contagion, self.mean * self.contagion]
        return draw_events(plan, sampling, plan.add(run_rate, params, state=[math.nan], random=True, shared=True))
