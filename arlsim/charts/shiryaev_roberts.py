from __future__ import annotations

from typing import ClassVar

from arlsim import checks
from arlsim.charts.base import Chart, limit_parameter
from arlsim.definition import parameter
from arlsim.plan import Signal
from arlsim.processes.base import Sampling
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

    def stages(self, source: Source) -> dict[str, Signal]:
        from arlsim_kernels.charts.shiryaev_roberts import shiryaev_roberts

        x = source.statistic(self.reducer)
        y = source.plan.add(shiryaev_roberts, [self.tuning(source.sampling)], x, state=[self.head_start])
        return {"score": y, "statistic": y}
