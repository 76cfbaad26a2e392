"""Where a chart's stages get their input from."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from arlsim.plan import Plan, Signal
from arlsim.processes.base import Sampling
from arlsim.statistics.base import Statistic

if TYPE_CHECKING:
    from arlsim.scenario import Scenario


class Source:
    """Subgroups that are already in a signal, as a user's data are.

    ``detailed`` asks a chart for all its plotted values, and not only for its score.
    """

    # What is being simulated; None for a user's data.
    scenario: Scenario | None = None

    def __init__(self, plan: Plan, sampling: Sampling, items: Signal | None, detailed: bool = False) -> None:
        self.plan, self.sampling, self.detailed = plan, sampling, detailed
        self._items = items

    def items(self) -> Signal:
        """The items in the chart's units. Once they are asked for, every statistic is computed from them."""
        assert self._items is not None
        return self._items

    def statistic(self, statistic: Statistic) -> Signal:
        return statistic.reduce(self.plan, self.items(), self.sampling)

    def whitened(self, statistic: Statistic) -> Signal:
        """The statistic of each variable, mapped so that its in-control covariance is the identity."""
        return self.plan.linear(self.whitener(statistic), self.statistic(statistic))

    def whitener(self, statistic: Statistic) -> np.ndarray:
        return np.linalg.inv(np.linalg.cholesky(statistic.correlation(self.sampling)))
