"""From a scenario to a job: the stages of the process, of its change, and of the chart."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from arlsim.plan import Plan, Signal
from arlsim.processes.base import Sampling
from arlsim.scenario import Scenario
from arlsim.settings import Settings
from arlsim.simulation.job import RUNS, Job
from arlsim.simulation.machine import Stream
from arlsim.simulation.reference import restandardised
from arlsim.source import Source
from arlsim.statistics.base import Statistic
from arlsim.user.stages import guard
from arlsim_kernels import transforms


class SimulatedSource(Source):
    """Draws a scenario's subgroups. A linear statistic of normal data is drawn directly, without its items."""

    scenario: Scenario

    def __init__(self, plan: Plan, scenario: Scenario, purpose: int = RUNS, repeats: int = 1) -> None:
        super().__init__(plan, scenario.sampling, None)
        self.scenario, self.after, self.purpose, self.repeats = scenario, scenario.after, purpose, repeats
        self.slope = scenario.change.drift * np.array(scenario.heading)

    @functools.cached_property
    def raw_items(self) -> Signal:
        """The items before any Phase I estimates act on them."""
        offset, factor = np.array(self.after.offset), np.array(self.after.factor)
        return self._changed(lambda sampling: sampling.process.draw(self.plan, sampling), offset, self.slope, factor)

    def items(self) -> Signal:
        if self._items is None:
            self._items = self.raw_items
            if self.scenario.phase1:
                self._items = restandardised(self.plan, self._items, self.scenario, self.purpose, self.repeats)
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


def make_job(
    scenario: Scenario,
    settings: Settings,
    purpose: int = RUNS,
    burn_in: int = 0,
    window: tuple[float, float] | None = None,
    time_from_start: bool = False,
    repeats: int = 1,
) -> Job:
    """``burn_in`` comes before a steady-state change. ``window`` takes the place of the chart's limit.

    ``repeats`` consecutive runs share their Phase I sample.
    """
    chart, point = scenario.chart, scenario.change.change_point
    low, high = window or (chart.threshold,) * 2
    source = SimulatedSource(Plan(), scenario, purpose, repeats)
    timer = None
    if scenario.unit == "time":
        items = source.raw_items
        timer = source.plan.add(transforms.timer, [items.width, not time_from_start], items, state=[0.0])
    outputs = chart.stages(source)
    guard(source.plan, outputs["score"])
    cap = max(1, settings.max_run // scenario.per_sample) if settings.max_run else math.inf
    assert settings.seed is not None
    return Job(
        source.plan,
        outputs["score"],
        Stream(settings.seed, purpose),
        low,
        high,
        cap if timer else cap + burn_in,
        burn_in + 1 if isinstance(point, str) else point,
        point == "cyclical",
        timer,
        {name: outputs[name] for name in chart.tallies(scenario)},
    )
