from __future__ import annotations

import numpy as np

from arlsim.laws import Law, NormalLaw
from arlsim.plan import Plan, Signal
from arlsim.processes.base import Regime, Sampling
from arlsim.processes.normal import Normal, serial_bands
from arlsim.statistics.base import Statistic
from arlsim.statistics.mean import Mean

_MEAN = Mean()


class GLS(Statistic):
    """The generalised least squares estimate of the mean, over its standard error (Alt 1977).

    With S the in-control covariance of a subgroup and B the stack of n identity matrices, the estimate is
    V B' S^-1 x and has the covariance V = (B' S^-1 B)^-1. For independent items it is the subgroup mean.
    """

    name = "gls"

    def correlation(self, sampling: Sampling) -> np.ndarray:
        return self.normal_form(sampling, sampling)[1]

    def weights(self, sampling: Sampling) -> np.ndarray:
        return _MEAN.weights(sampling) if _uncorrelated(sampling) else _standardised_weights(sampling)

    def normal_form(self, sampling: Sampling, other: Sampling) -> tuple[np.ndarray, np.ndarray]:
        if _uncorrelated(sampling):
            return _MEAN.normal_form(sampling, other)
        weights, (process, n, p, _) = _standardised_weights(sampling), other
        blocks = weights.reshape(p, n, p)
        if not isinstance(process, Normal) and (full := process.subgroup_covariance(n, p)) is not None:
            return blocks.sum(axis=1), weights @ full @ weights.T
        # Multiply by the covariance lag by lag, so that no n by n matrix is formed.
        product = blocks.copy()
        for lag, rho in enumerate(process.serial[: n - 1] if isinstance(process, Normal) else (), 1):
            product[:, lag:] += rho * blocks[:, :-lag]
            product[:, :-lag] += rho * blocks[:, lag:]
        return blocks.sum(axis=1), (product @ process.correlation(p)).reshape(p, -1) @ weights.T

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        return plan.linear(self.weights(sampling), items)

    def law(self, sampling: Sampling, regime: Regime) -> Law | None:
        if not regime.sampling.process.gaussian:
            return _MEAN.law(sampling, regime) if _uncorrelated(sampling) else None
        gain, variance = (float(x[0, 0]) for x in self.normal_form(sampling, regime.sampling))
        return NormalLaw(gain * regime.offset[0], regime.factor[0] * variance**0.5)


def _uncorrelated(sampling: Sampling) -> bool:
    process, n, _, _ = sampling
    if isinstance(process, Normal):
        return not any(process.serial[: n - 1])
    return sampling.independent_items


def _standardised_weights(sampling: Sampling) -> np.ndarray:
    from scipy.linalg import solve, solveh_banded

    process, n, p, _ = sampling
    if isinstance(process, Normal):
        # The covariance is a Kronecker product, so each variable is estimated from its own items alone.
        weights = solveh_banded(serial_bands(process.serial, n), np.ones(n), lower=True, check_finite=False)
        return (np.eye(p)[:, None, :] * (weights / np.sqrt(weights.sum()))[:, None]).reshape(p, n * p)
    design = np.tile(np.eye(p), (n, 1))
    weighted = solve(process.subgroup_covariance(n, p), design, assume_a="pos").T
    covariance = np.linalg.inv(weighted @ design)
    return covariance @ weighted / np.sqrt(covariance.diagonal())[:, None]
