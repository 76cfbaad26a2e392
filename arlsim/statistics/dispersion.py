"""The spread of a subgroup of one variable, in units of the in-control sigma or variance."""

from __future__ import annotations

import math

from arlsim.errors import ArgumentError
from arlsim.laws import Law
from arlsim.plan import Plan, Signal
from arlsim.processes.base import Regime, Sampling
from arlsim.statistics.base import Statistic
from arlsim.statistics.laws.gamma import ChiSquareLaw, RootLaw
from arlsim.statistics.laws.range import range_law

# Beyond this size the logarithms in the densities have lost too many digits.
MAX_ITEMS = 100_000


def c4(n: int) -> float:
    """The mean of the standard deviation of n independent standard normal items."""
    from scipy.special import poch

    return math.sqrt(2 / (n - 1)) * float(poch((n - 1) / 2, 0.5))


def has_independent_normal_items(sampling: Sampling) -> bool:
    process, n, p, _ = sampling
    return process.gaussian and process.subgroup_covariance(n, p) is None


class Dispersion(Statistic):
    """A statistic of the deviations within a subgroup, which a shift of the mean leaves as it is."""

    standardised = False
    least_items = 2

    def check(self, sampling: Sampling) -> None:
        if sampling.p != self.variables:
            needed = "pairs" if self.variables == 2 else "one variable"
            raise ArgumentError(f"statistic {self.name!r} is computed on {needed}, but the chart has p = {sampling.p}")
        if sampling.n < self.least_items:
            raise ArgumentError(
                f"statistic {self.name!r} needs subgroups of n = {self.least_items} or more, not n = {sampling.n}: "
                + ("one item has no spread" if sampling.n == 1 else self.too_few)
            )
        if sampling.n > MAX_ITEMS:
            raise ArgumentError(f"statistic {self.name!r} takes subgroups of at most n = {MAX_ITEMS:,}")

    too_few = ""


class Variance(Dispersion):
    """The variance of a subgroup, with divisor n - 1, over the in-control variance."""

    name = "variance"

    def moments(self, sampling: Sampling) -> tuple[float, float]:
        return 1.0, math.sqrt(2 / (sampling.n - 1))

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        from arlsim_kernels.statistics.dispersion import variance

        return plan.add(variance, [sampling.n, False], items)

    def law(self, sampling: Sampling, regime: Regime) -> Law | None:
        df = sampling.n - 1
        return ChiSquareLaw(df, regime.factor[0] ** 2 / df) if has_independent_normal_items(regime.sampling) else None


class StandardDeviation(Dispersion):
    """The root of the variance of a subgroup, without a bias correction, over the in-control sigma."""

    name = "sd"

    def moments(self, sampling: Sampling) -> tuple[float, float]:
        mean = c4(sampling.n)
        return mean, math.sqrt(1 - mean**2)

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        from arlsim_kernels.statistics.dispersion import variance

        return plan.add(variance, [sampling.n, True], items)

    def law(self, sampling: Sampling, regime: Regime) -> Law | None:
        square = Variance().law(sampling, regime)
        return square and RootLaw(square, regime.factor[0] ** 2)


class Range(Dispersion):
    """The largest item of a subgroup less the smallest, over the in-control sigma."""

    name = "range"

    def moments(self, sampling: Sampling) -> tuple[float, float]:
        law = range_law(sampling.n)
        return law.mean, law.width

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        from arlsim_kernels.statistics.dispersion import sample_range

        return plan.add(sample_range, [sampling.n], items)

    def law(self, sampling: Sampling, regime: Regime) -> Law | None:
        if not has_independent_normal_items(regime.sampling):
            return None
        return range_law(sampling.n).moved(0.0, regime.factor[0])
