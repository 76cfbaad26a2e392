from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from arlsim.definition import parameter
from arlsim.errors import warn
from arlsim.laws import Law
from arlsim.plan import Plan, Signal
from arlsim.processes.base import Process, Sampling
from arlsim.user.frozen import check_frozen


class Distribution(Process):
    """Independent items from a frozen scipy distribution, or from its text, such as "gamma(2, scale=3)".

    Measurements are standardised by its true mean and standard deviation, and several variables are independent.
    A distribution on 0, 1, 2, ... also supplies counts, and a continuous one on the positive numbers intervals.
    A simulation inverts a table, which gives every tail probability q to within 1e-9 q + 1e-14, or warns.
    """

    kind: ClassVar[str] = "distribution"

    distribution: Any = parameter(check_frozen, "A distribution of scipy.stats, such as 'gamma(2, scale=3)'.")

    @property
    def supplies(self) -> tuple[str, ...]:  # type: ignore[override]
        frozen = self.distribution
        least = frozen.loc + frozen.scale * frozen.standard.support()[0]
        if least < 0:
            return ("measurements",)
        if not frozen.discrete:
            return ("measurements", "intervals")
        whole = not (np.add(getattr(frozen.standard.dist, "xk", 0), frozen.loc) % 1).any()
        return ("measurements", "counts") if whole else ("measurements",)

    def location(self, p: int) -> Sequence[float]:
        return (self.distribution.loc + self.distribution.scale * self.distribution.mean,) * p

    def spread(self, p: int) -> Sequence[float]:
        return (self.distribution.scale * self.distribution.sd,) * p

    def kurtosis(self) -> float:
        excess = float(self.distribution.standard.stats("k"))
        return excess if math.isfinite(excess) else math.inf

    def total_moments(self, sampling: Sampling) -> tuple[float, float]:
        return sampling.n * self.location(1)[0], math.sqrt(sampling.n) * self.spread(1)[0]

    def _units(self, sampling: Sampling) -> tuple[float, float]:
        """The offset and the factor from scipy's standard form to what the chart sees."""
        frozen = self.distribution
        return (
            (-frozen.mean / frozen.sd, 1 / frozen.sd) if sampling.data == "measurements" else (frozen.loc, frozen.scale)
        )

    def draw(self, plan: Plan, sampling: Sampling) -> Signal:
        from arlsim_kernels.processes.inverse import piecewise_inverse

        table, columns = self.distribution.table, sampling.n * sampling.p
        if table.error:
            warn(f"the cdf of {self.distribution} is rough, so simulated probabilities may be off by {table.error:.1g}")
        return plan.add(piecewise_inverse, table.params(columns, *self._units(sampling)), width=columns, random=True)

    def law(self, sampling: Sampling) -> Law | None:
        n, total, (offset, factor) = sampling.n, self.distribution.total(sampling.n), self._units(sampling)
        return total and (
            total.moved(offset, factor / n) if sampling.data == "measurements" else total.moved(n * offset, factor)
        )
