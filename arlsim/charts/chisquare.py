from __future__ import annotations

from typing import Any, ClassVar

from arlsim.charts.base import Chart, limit_parameter, p_parameter, statistic_parameter
from arlsim.plan import Signal
from arlsim.processes.base import Sampling
from arlsim.source import Source


class ChiSquare(Chart):
    """The squared Mahalanobis distance of the subgroup's statistic from its in-control mean.

    The covariance is the true one under the in-control process. There is an upper limit only.
    """

    kind: ClassVar[str] = "chisquare"
    always_shown: ClassVar[tuple[str, ...]] = ("p",)

    p: int = p_parameter()
    limit: float | None = limit_parameter("Limit on the squared distance.")
    statistic: Any = statistic_parameter()

    def first_guess(self, sampling: Sampling, arl0: float) -> float:
        from scipy.special import chdtri

        return chdtri(self.p, 1 / max(arl0, 2))

    def stages(self, source: Source) -> dict[str, Signal]:
        from arlsim_kernels.transforms import squared_norm

        y = source.plan.add(squared_norm, [self.p], source.whitened(self.reducer))
        return {"score": y, "statistic": y}
