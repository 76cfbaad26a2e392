from __future__ import annotations

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from arlsim import checks
from arlsim.chains import excursions
from arlsim.chains.walk import Walk
from arlsim.charts.base import Chart, limit_parameter
from arlsim.definition import parameter
from arlsim.laws import NormalLaw
from arlsim.plan import Signal
from arlsim.processes.base import Regime, Sampling
from arlsim.source import Source

_NOT_ZERO = checks.number("a number other than 0", lambda x: x != 0)


class ShiryaevRoberts(Chart):
    """R = (1 + R) exp(d z - d**2 / 2), for the standardised subgroup mean z; the limit is on R itself.

    The chart is tuned to a shift of ``delta`` standard deviations of ONE item, so d is delta sqrt(n) for
    independent items. It is one-sided: a negative ``delta`` looks for a decrease.
    """

    kind: ClassVar[str] = "shiryaev_roberts"
    always_shown: ClassVar[tuple[str, ...]] = ("delta",)

    delta: float = parameter(_NOT_ZERO, "The shift that the chart is tuned to.", default=1.0)
    limit: float | None = limit_parameter("Limit on R.")
    head_start: float = parameter(checks.non_negative, "Start value of R.", default=0.0)

    @property
    def memory(self) -> float:
        return min(self.level, 16 / (self.n * self.delta**2))

    def tuning(self, sampling: Sampling) -> float:
        """d: the design shift in standard errors of the mean."""
        return self.delta / sampling.process.mean_error(self.n)

    def first_guess(self, sampling: Sampling, arl0: float) -> float:
        return arl0 / 2

    def barriers(self) -> list[tuple[float, float]]:
        d = abs(self.delta) * math.sqrt(self.n)
        # A chart that starts next to its limit signals at once, however far off the estimates are.
        return excursions.barriers(d, self.level) if (1 + self.head_start) * math.exp(-d * d / 2) < self.level else []

    def stages(self, source: Source) -> dict[str, Signal]:
        from arlsim_kernels.charts.shiryaev_roberts import shiryaev_roberts

        x = source.statistic(self.reducer)
        y = source.plan.add(shiryaev_roberts, [self.tuning(source.sampling)], x, state=[self.head_start])
        return {"score": y, "statistic": y}

    def walk(self, sampling: Sampling, regimes: list[Regime]) -> Walk | None:
        """In log R, which is held where R no longer counts beside 1, or where no step gets to."""
        d = self.tuning(sampling)
        steps = [law.moved(-d * d / 2, d) for law in self.laws(sampling, regimes)]
        if not steps or steps[0].discrete or self.level == 0:
            return None
        high = math.log(self.level)
        low = min(high - steps[0].width, max(-30.0, min(step.quantile(1e-14) for step in steps)))
        start = math.log(self.head_start) if self.head_start else -math.inf
        walk = Walk(steps, start, low, high, True, move=lambda s: np.logaddexp(0.0, s))
        if all(type(step) is NormalLaw for step in steps):
            return walk
        # Every step starts from 0 or above, so only a heavy tail reaches far below it.
        bulk = min(min(high, step.quantile(0.5)) - 7 * step.width for step in steps)
        return replace(walk, bulk=bulk) if bulk - low > high - bulk else walk
