from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from arlsim.chains.chain import Model, memoryless
from arlsim.charts.base import Chart, limit_parameter, p_parameter, statistic_parameter
from arlsim.laws import noncentral_tail
from arlsim.plan import Signal
from arlsim.processes.base import Regime, Sampling
from arlsim.source import Source


class ChiSquare(Chart):
    """The squared Mahalanobis distance of the subgroup's statistic from its in-control mean.

    The covariance is the true one under the in-control process. There is an upper limit only.
    """

    kind: ClassVar[str] = "chisquare"
    whitens: ClassVar[bool] = True
    always_shown: ClassVar[tuple[str, ...]] = ("p",)

    p: int = p_parameter()
    limit: float | None = limit_parameter("Limit on the squared distance.")
    statistic: Any = statistic_parameter()

    def barriers(self) -> list[tuple[float, float]]:
        return [(math.sqrt(self.level), 0.0)] if self.p == 1 else []

    def first_guess(self, sampling: Sampling, arl0: float) -> float:
        from scipy.special import chdtri

        return chdtri(self.p, 1 / max(arl0, 2))

    def stages(self, source: Source) -> dict[str, Signal]:
        from arlsim_kernels.transforms import squared_norm

        y = source.plan.add(squared_norm, [self.p], source.whitened(self.reducer))
        return {"score": y, "statistic": y}

    def quick_chances(self, means: np.ndarray, sds: np.ndarray) -> np.ndarray | None:
        return noncentral_tail(self.level / sds**2, self.p, (means / sds) ** 2) if self.statistic == "mean" else None

    def model(self, sampling: Sampling, regimes: list[Regime]) -> Model | None:
        """A noncentral chi-square tail, where each regime leaves the shape of the covariance as it is."""
        if self.p == 1 and (laws := self.laws(sampling, regimes)):
            root = math.sqrt(max(self.level_for(laws), 0.0))
            return memoryless([law.cdf(-root) + law.sf(root) for law in laws])
        chances = []
        for regime in regimes:
            if (sphere := self.reducer.spherical_form(sampling, regime)) is None:
                return None
            distance, sd = sphere
            chances.append(noncentral_tail(self.level / sd**2, self.p, (distance / sd) ** 2))
        return memoryless(chances)
