from __future__ import annotations

from typing import Any, ClassVar

from arlsim.charts.base import Chart, limit_parameter, p_parameter, statistic_parameter
from arlsim.charts.ewma import lam_parameter, variance_parameter
from arlsim.plan import Signal
from arlsim.source import Source


class MEWMA(Chart):
    """Z = (1 - lam) Z + lam x from Z = 0; the limit is on Z's squared Mahalanobis length (Lowry et al., 1992).

    The covariance of Z is that of x times lam / (2 - lam), and with ``variance="exact"`` also times
    1 - (1 - lam)**(2 t) at sample t.
    """

    kind: ClassVar[str] = "mewma"
    always_shown: ClassVar[tuple[str, ...]] = ("p", "lam")

    p: int = p_parameter()
    lam: float = lam_parameter()
    limit: float | None = limit_parameter("Limit on the squared distance.")
    variance: str = variance_parameter()
    statistic: Any = statistic_parameter()

    @property
    def memory(self) -> float:
        return 2 / self.lam

    def stages(self, source: Source) -> dict[str, Signal]:
        from arlsim_kernels.charts.mewma import mewma

        params = [self.p, self.lam, self.variance == "exact"]
        y = source.plan.add(mewma, params, source.whitened(self.reducer), state=[1.0] + [0.0] * self.p)
        return {"score": y, "statistic": y}
