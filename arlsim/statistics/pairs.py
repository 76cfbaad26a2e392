"""Statistics of the covariance matrix S of a subgroup of pairs, with divisor n - 1.

Their laws are exact for independent normal pairs, under any change of the standard deviations or the correlation.
Limits in standard deviations always use the moments of such pairs, at the process's correlation: on serially
correlated or non-normal data they are normal-theory limits.
"""

from __future__ import annotations

import math

import numpy as np

from arlsim.laws import Law
from arlsim.plan import Plan, Signal
from arlsim.processes.base import Regime, Sampling
from arlsim.statistics.dispersion import Dispersion
from arlsim.statistics.laws.correlation import CorrelationLaw, FisherLaw
from arlsim.statistics.laws.gamma import ChiSquareLaw
from arlsim.statistics.laws.likelihood_ratio import likelihood_ratio_law, likelihood_ratio_moments


def _rho(sampling: Sampling) -> float:
    return float(sampling.process.correlation(2)[0, 1])


def _variance_ratios(sampling: Sampling, regime: Regime) -> tuple[float, float]:
    """The eigenvalues of the regime's covariance matrix over the in-control one, the larger first."""
    root = np.reshape(regime.factor, (2, 1)) * np.linalg.cholesky(regime.sampling.process.correlation(2))
    relative = np.linalg.solve(np.linalg.cholesky(sampling.process.correlation(2)), root)
    larger, smaller = np.linalg.svd(relative, compute_uv=False) ** 2
    return float(larger), float(smaller)


class PairStatistic(Dispersion):
    variables = 2
    least_items = 3
    too_few = "fewer pairs always lie on a line"

    def law(self, sampling: Sampling, regime: Regime) -> Law | None:
        return self.normal_law(sampling, regime) if regime.sampling.independent_normal_items else None

    def normal_law(self, sampling: Sampling, regime: Regime) -> Law | None:
        """The law under a regime of independent normal pairs."""
        return None


class Correlation(PairStatistic):
    """Pearson's r. A subgroup in which a variable is constant counts as r = 0."""

    name = "correlation"

    def moments(self, sampling: Sampling) -> tuple[float, float]:
        law = CorrelationLaw(sampling.n, _rho(sampling))
        return law.mean, law.sd

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        from arlsim_kernels.statistics.pairs import correlation

        return plan.add(correlation, [sampling.n], items)

    def normal_law(self, sampling: Sampling, regime: Regime) -> Law:
        return CorrelationLaw(sampling.n, _rho(regime.sampling))


class FisherZ(PairStatistic):
    """sqrt(n - 3) (atanh r - atanh rho0), without a bias term. Its law is that of r, and not the normal."""

    name = "fisher_z"
    standardised = True
    least_items = 4
    too_few = "it is scaled by sqrt(n - 3)"

    def moments(self, sampling: Sampling) -> tuple[float, float]:
        rho, gain = _rho(sampling), math.sqrt(sampling.n - 3)
        law = FisherLaw(sampling.n, rho)
        return gain * (law.mean - math.atanh(rho)), gain * law.width

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        from arlsim_kernels.statistics.pairs import fisher_z

        return plan.add(fisher_z, [sampling.n, math.atanh(_rho(sampling))], items)

    def normal_law(self, sampling: Sampling, regime: Regime) -> Law:
        gain = math.sqrt(sampling.n - 3)
        return FisherLaw(sampling.n, _rho(regime.sampling)).moved(-gain * math.atanh(_rho(sampling)), gain)


class GeneralizedVariance(PairStatistic):
    """sqrt(det S / det Sigma0). In control, 2 (n - 1) times it is chi-square on 2 n - 4 degrees of freedom."""

    name = "generalized_variance"

    def moments(self, sampling: Sampling) -> tuple[float, float]:
        n = sampling.n
        return (n - 2) / (n - 1), math.sqrt(n - 2) / (n - 1)

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        from arlsim_kernels.statistics.pairs import generalized_variance

        return plan.add(generalized_variance, [sampling.n, _rho(sampling)], items)

    def normal_law(self, sampling: Sampling, regime: Regime) -> Law:
        n = sampling.n
        return ChiSquareLaw(2 * n - 4, math.sqrt(math.prod(_variance_ratios(sampling, regime))) / (2 * n - 2))


class LikelihoodRatio(PairStatistic):
    """W* = (n - 1) (trace(S / Sigma0) - log(det S / det Sigma0) - 2). Every change raises it, a fall too."""

    name = "likelihood_ratio"

    def moments(self, sampling: Sampling) -> tuple[float, float]:
        return likelihood_ratio_moments(sampling.n)

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        from arlsim_kernels.statistics.pairs import likelihood_ratio

        return plan.add(likelihood_ratio, [sampling.n, _rho(sampling)], items)

    def normal_law(self, sampling: Sampling, regime: Regime) -> Law | None:
        return likelihood_ratio_law(sampling.n, *_variance_ratios(sampling, regime))
