"""The statistics of count and time-between-events charts."""

from __future__ import annotations

import numpy as np

from arlsim.laws import Law
from arlsim.plan import Plan, Signal
from arlsim.processes.base import Regime, Sampling
from arlsim.statistics.base import Statistic


class Total(Statistic):
    """The sum of the n items of a subgroup, as it is."""

    standardised = False

    def moments(self, sampling: Sampling) -> tuple[float, float]:
        return sampling.process.total_moments(sampling)

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        return plan.linear(np.ones((1, sampling.n)), items)

    def law(self, sampling: Sampling, regime: Regime) -> Law | None:
        return regime.sampling.process.law(regime.sampling)


class Count(Total):
    """The events in n units of time."""

    name = "count"
    data = "counts"


class Interval(Total):
    """The time that n events take. Subgroups do not overlap."""

    name = "interval"
    data = "intervals"
