from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from arlsim import checks
from arlsim.definition import parameter
from arlsim.laws import Law, MixtureLaw, NormalLaw
from arlsim.plan import Plan, Signal
from arlsim.processes.base import CORR_HELP, Process, Sampling, correlated_normals, correlation_matrix

# The law of a mean has a term for each number of contaminated items.
_MAX_EXACT_ITEMS = 100


class Contaminated(Process):
    """Normal data in which a ``fraction`` of the items have ``variance_ratio`` times the variance.

    The whole is rescaled to unit variance. All variables of an item are contaminated together, so they are
    dependent even when ``corr`` is 0.
    """

    kind: ClassVar[str] = "contaminated"

    fraction: float = parameter(checks.fraction, "Share of contaminated items.", default=0.1)
    variance_ratio: float = parameter(checks.positive, "Their variance over that of the rest.", default=25.0)
    corr: Any = parameter(checks.correlation, CORR_HELP, default=0.0)

    @property
    def variances(self) -> tuple[float, float]:
        """Of a contaminated item, and of an ordinary one."""
        ordinary = 1 / (1 - self.fraction + self.fraction * self.variance_ratio)
        return self.variance_ratio * ordinary, ordinary

    def kurtosis(self) -> float:
        wide, narrow = self.variances
        return 3 * (self.fraction * wide**2 + (1 - self.fraction) * narrow**2 - 1)

    def correlation(self, p: int) -> np.ndarray:
        return correlation_matrix(self.corr, p)

    def draw(self, plan: Plan, sampling: Sampling) -> Signal:
        from arlsim_kernels.processes.contaminated import contaminate

        normals = correlated_normals(plan, sampling)
        params = [sampling.n, sampling.p, self.fraction, *np.sqrt(self.variances)]
        return plan.add(contaminate, params, normals, into=normals, random=True)

    def law(self, sampling: Sampling) -> Law | None:
        n, (wide, narrow) = sampling.n, self.variances
        if n > _MAX_EXACT_ITEMS:
            return None
        return MixtureLaw(
            [math.comb(n, k) * self.fraction**k * (1 - self.fraction) ** (n - k) for k in range(n + 1)],
            [NormalLaw(0.0, math.sqrt(k * wide + (n - k) * narrow) / n) for k in range(n + 1)],
        )
