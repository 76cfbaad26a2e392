from __future__ import annotations

from typing import ClassVar

from arlsim import checks
from arlsim.charts.base import Chart, limit_parameter, p_parameter
from arlsim.definition import parameter
from arlsim.plan import Signal
from arlsim.source import Source


class MCUSUM(Chart):
    """Crosier's (1988) vector CUSUM: add the standardised subgroup mean, then shorten the sum by ``k``.

    ``k`` and ``limit`` are Mahalanobis lengths, not squared, in standard errors of the mean.
    """

    kind: ClassVar[str] = "mcusum"
    whitens: ClassVar[bool] = True
    always_shown: ClassVar[tuple[str, ...]] = ("p", "k")

    p: int = p_parameter()
    k: float = parameter(checks.non_negative, "Allowance.", default=0.5)
    limit: float | None = limit_parameter("Limit on the length of the sum.")

    @property
    def memory(self) -> float:
        return self.level**2 / 2

    def stages(self, source: Source) -> dict[str, Signal]:
        from arlsim_kernels.charts.mcusum import mcusum

        y = source.plan.add(mcusum, [self.p, self.k], source.whitened(self.reducer), state=[0.0] * (1 + self.p))
        return {"score": y, "statistic": y}
