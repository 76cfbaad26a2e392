"""The stages that feed a chart in a simulation: the process, and its change."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from arlsim.errors import ArgumentError
from arlsim.plan import Plan, Signal
from arlsim.processes.base import Sampling
from arlsim.scenario import Scenario
from arlsim.source import Source
from arlsim.statistics.base import Statistic
from arlsim_kernels import transforms


class SimulatedSource(Source):
    """Draws a scenario's subgroups. A linear statistic of normal data is drawn directly, without its items."""

    def __init__(self, plan: Plan, scenario: Scenario) -> None:
        super().__init__(plan, scenario.sampling, None)
        self.scenario, self.after = scenario, scenario.after
        self.slope = scenario.change.drift * np.array(scenario.heading)

    def items(self) -> Signal:
        if self._items is None:
            if self.scenario.phase1:
                raise ArgumentError("phase1 cannot be simulated")
            self._items = self._changed(
                lambda sampling: sampling.process.draw(self.plan, sampling),
                np.array(self.after.offset),
                self.slope,
                np.array(self.after.factor),
            )
        return self._items

    def statistic(self, statistic: Statistic) -> Signal:
        return self._direct(statistic, np.eye(self.sampling.p)) or super().statistic(statistic)

    def whitened(self, statistic: Statistic) -> Signal:
        return self._direct(statistic, self.whitener(statistic)) or super().whitened(statistic)

    def _direct(self, statistic: Statistic, mapping: np.ndarray) -> Signal | None:
        """``mapping @ statistic``, from one normal for each variable, where that is its law."""
        after = self.after
        normal = self.sampling.process.gaussian and after.sampling.process.gaussian
        if not normal or self._items or self.scenario.phase1 or len(set(after.factor)) > 1:
            return None
        forms = {other: statistic.normal_form(self.sampling, other) for other in (self.sampling, after.sampling)}
        if (own := forms[self.sampling]) is None:
            return None

        def draw(sampling: Sampling) -> Signal:
            covariance = mapping @ (forms[sampling] or own)[1] @ mapping.T
            return self.plan.linear(np.linalg.cholesky(covariance), self.plan.normals(len(mapping)))

        gain = mapping @ own[0]
        return self._changed(draw, gain @ after.offset, gain @ self.slope, np.array(after.factor))

    def _changed(
        self, draw: Callable[[Sampling], Signal], offset: np.ndarray, slope: np.ndarray, factor: np.ndarray
    ) -> Signal:
        """In-control draws that turn into offset + slope j + factor (changed draws) at the j-th changed sample."""
        plan, change = self.plan, self.scenario.change
        if change.change_point == 1:
            y = x = draw(self.after.sampling)
            if not change.drift:
                return plan.affine(offset, factor, x)
        else:
            y = x = draw(self.sampling)
            if self.after.sampling != self.sampling:
                with plan.branch():
                    x = draw(self.after.sampling)
        terms = np.column_stack([np.resize(term, x.width) for term in (offset, slope, factor)])
        return plan.add(transforms.change, np.r_[x.width, terms.ravel()], x, into=y)
