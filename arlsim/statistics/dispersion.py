"""The spread of a subgroup of one variable, in units of the in-control sigma or variance.

Limits in standard deviations use the statistic's true in-control moments, on correlated and on non-normal items
too. Three cases keep the constants of independent normal items: the range of correlated normal items, a process that
does not know the law (or, for the variance, the kurtosis) of an item, and the variance of items without a fourth
moment. ``lcl`` and ``ucl`` set any other limits, such as normal-theory ones on other data.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from arlsim.errors import ArgumentError, warn
from arlsim.laws import Law
from arlsim.plan import Plan, Signal
from arlsim.processes.base import Regime, Sampling
from arlsim.statistics.base import Statistic
from arlsim.statistics.laws.gamma import ChiSquareLaw, RootLaw
from arlsim.statistics.laws.moments import c4, mean_sd, mean_sd_of_normals, range_moments
from arlsim.statistics.laws.quadratic import quadratic_law
from arlsim.statistics.laws.range import range_law

# The covariance of correlated items is a dense matrix of this order.
MAX_ITEMS = 5000

_VARIANCE, _SD = functools.partial(np.var, ddof=1), functools.partial(np.std, ddof=1)


@functools.lru_cache(maxsize=64)
def _weights(sampling: Sampling) -> np.ndarray | None:
    """For correlated normal items: the variance is a sum of n - 1 squared normals with these weights."""
    covariance = sampling.process.subgroup_covariance(sampling.n, 1)
    if covariance is None:
        return None
    centred = covariance - covariance.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    return np.maximum(np.linalg.eigvalsh(centred)[1:], 0.0) / (sampling.n - 1)


@functools.lru_cache(maxsize=256)
def _bootstrap_moments(sampling: Sampling, reduce: Callable[..., np.ndarray]) -> tuple[float, float] | None:
    """For a block bootstrap, which picks whole subgroups from a list."""
    process = sampling.process
    listed = process.subgroups(sampling.n, 1)
    if listed is None:
        return None
    # In pieces, because the subgroups are overlapping views of one series.
    values = np.concatenate([reduce(piece, axis=1) for piece in np.array_split(listed, 1 + listed.size // 2**22)])
    if not values.std() > 1e-12:
        raise ArgumentError(f"all subgroups of {process!r} have the same spread; give block=1")
    return float(values.mean()), float(values.std())


def _variance_moments(sampling: Sampling) -> tuple[float, float]:
    process, n, _, _ = sampling
    if (weights := _weights(sampling)) is not None:
        return float(weights.sum()), math.sqrt(2 * weights @ weights)
    kurtosis = process.kurtosis()
    if kurtosis == math.inf:
        warn(f"a variance has no standard deviation on {process!r}, so limit counts in that of normal data")
    return 1.0, math.sqrt(2 / (n - 1) + (kurtosis / n if math.isfinite(kurtosis) else 0.0))


def _item_law(sampling: Sampling) -> Law | None:
    """Of independent items that are not normal, if it is known."""
    process = sampling.process
    if process.gaussian or _weights(sampling) is not None:
        return None
    return process.law(Sampling(process))


@functools.lru_cache(maxsize=256)
def _sd_moments(sampling: Sampling) -> tuple[float, float]:
    if (weights := _weights(sampling)) is not None:
        mean, mean_square = mean_sd_of_normals(weights), weights.sum()
    else:
        item = _item_law(sampling)
        mean, mean_square = mean_sd(item, sampling.n) if item else c4(sampling.n), 1.0
    return mean, math.sqrt(mean_square - mean**2)


@functools.lru_cache(maxsize=256)
def _range_moments(sampling: Sampling) -> tuple[float, float]:
    if item := _item_law(sampling):
        return range_moments(item, sampling.n)
    law = range_law(sampling.n)
    return law.mean, law.width


class Dispersion(Statistic):
    """A statistic of the deviations within a subgroup, which a shift of the mean leaves as it is."""

    standardised = False
    least_items = 2
    too_few = "one item has no spread"

    def check(self, sampling: Sampling) -> None:
        if sampling.p != self.variables:
            needed = "pairs" if self.variables == 2 else "one variable"
            raise ArgumentError(f"statistic {self.name!r} is computed on {needed}, but the chart has p = {sampling.p}")
        if sampling.n < self.least_items:
            raise ArgumentError(
                f"statistic {self.name!r} needs subgroups of n = {self.least_items} or more, "
                f"not n = {sampling.n}: {self.too_few}"
            )
        if sampling.n > MAX_ITEMS:
            raise ArgumentError(f"statistic {self.name!r} takes subgroups of at most n = {MAX_ITEMS:,}")


class Variance(Dispersion):
    """The variance of a subgroup, with divisor n - 1, over the in-control variance."""

    name = "variance"

    def moments(self, sampling: Sampling) -> tuple[float, float]:
        return _bootstrap_moments(sampling, _VARIANCE) or _variance_moments(sampling)

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        from arlsim_kernels.statistics.dispersion import variance

        return plan.add(variance, [sampling.n, False], items)

    def law(self, sampling: Sampling, regime: Regime) -> Law | None:
        if not regime.sampling.process.gaussian:
            return None
        df, ratio, weights = sampling.n - 1, regime.factor[0] ** 2, _weights(regime.sampling)
        if weights is None:
            return ChiSquareLaw(df, ratio / df)
        if np.ptp(weights) <= 1e-12 * weights[-1]:
            return ChiSquareLaw(df, ratio * weights.mean())
        law = quadratic_law(tuple(weights))
        return law and law.moved(0.0, ratio)


class StandardDeviation(Dispersion):
    """The root of the variance of a subgroup, without a bias correction, over the in-control sigma."""

    name = "sd"

    def moments(self, sampling: Sampling) -> tuple[float, float]:
        return _bootstrap_moments(sampling, _SD) or _sd_moments(sampling)

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        from arlsim_kernels.statistics.dispersion import variance

        return plan.add(variance, [sampling.n, True], items)

    def law(self, sampling: Sampling, regime: Regime) -> Law | None:
        square = Variance().law(sampling, regime)
        return square and RootLaw(square, regime.factor[0] ** 2 * _variance_moments(regime.sampling)[0])


class Range(Dispersion):
    """The largest item of a subgroup less the smallest, over the in-control sigma."""

    name = "range"

    def moments(self, sampling: Sampling) -> tuple[float, float]:
        return _bootstrap_moments(sampling, np.ptp) or _range_moments(sampling)

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        from arlsim_kernels.statistics.dispersion import sample_range

        return plan.add(sample_range, [sampling.n], items)

    def law(self, sampling: Sampling, regime: Regime) -> Law | None:
        if not regime.sampling.independent_normal_items:
            return None
        return range_law(sampling.n).moved(0.0, regime.factor[0])
