"""The sign and signed-rank statistics of each variable, about the location of the in-control process."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from arlsim import checks
from arlsim.laws import Law
from arlsim.plan import Plan, Signal
from arlsim.processes.base import Regime, Sampling
from arlsim.statistics import sign_moments
from arlsim.statistics.base import Statistic
from arlsim.statistics.laws.signs import sign_law, signed_rank_law, wilcoxon_law
from arlsim.statistics.sign_moments import TIE

if TYPE_CHECKING:
    from arlsim_kernels.compiler import Stage


class SignStatistic(Statistic):
    """A count, less its true in-control mean and over its true standard deviation."""

    ranked: bool
    most_items: int

    def stage(self) -> Stage:
        from arlsim_kernels.statistics.signs import sign, signed_rank

        return signed_rank if self.ranked else sign

    def count_law(self, n: int, item: Law, regime: Regime) -> Law | None:
        """The law of the count, given that of an item before the regime moves it."""
        return None

    def check(self, sampling: Sampling) -> None:
        if sampling.n > self.most_items:
            raise checks.refuse("n", f"at most {self.most_items:,} for statistic {self.name!r}", sampling.n)

    def standardiser(self, sampling: Sampling) -> np.ndarray:
        """The offset and the factor of each variable."""
        mean, covariance = sign_moments.moments(sampling, self.ranked)
        factor = covariance.diagonal() ** -0.5
        return np.column_stack([-mean * factor, factor])

    def correlation(self, sampling: Sampling) -> np.ndarray:
        factor = self.standardiser(sampling)[:, 1]
        matrix = sign_moments.moments(sampling, self.ranked)[1] * np.outer(factor, factor)
        return checks.positive_definite(f"the correlation of statistic {self.name!r}", matrix)

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        params = np.r_[sampling.n, sampling.p, TIE, self.standardiser(sampling).ravel()]
        return plan.add(self.stage(), params, items, width=sampling.p)

    def law(self, sampling: Sampling, regime: Regime) -> Law | None:
        item = sign_moments.item_law(regime.sampling.process)
        if item is None or not regime.sampling.independent_items:
            return None
        # Far out in a tail, some of scipy's laws overflow on the way to the right answer.
        with np.errstate(over="ignore"):
            law = self.count_law(sampling.n, item, regime)
        return law and law.moved(*self.standardiser(sampling)[0].tolist())


class Sign(SignStatistic):
    """The number of items above the target. An item on the target is not above it."""

    name, ranked, most_items = "sign", False, 10_000

    def count_law(self, n: int, item: Law, regime: Regime) -> Law:
        target = (TIE * item.discrete - regime.offset[0]) / regime.factor[0]
        return sign_law(n, float(item.sf(target)), float(item.cdf(target)))


class SignedRank(SignStatistic):
    """Wilcoxon's sum, over the items above the target, of the ranks of their distances from it. Ties share ranks."""

    name, ranked, most_items = "signed_rank", True, 500

    def count_law(self, n: int, item: Law, regime: Regime) -> Law | None:
        offset = regime.offset[0]
        if offset == 0 and sign_moments.is_symmetric(regime.sampling.process):
            return wilcoxon_law(n)
        return signed_rank_law(n, item.moved(offset, regime.factor[0]), offset)
