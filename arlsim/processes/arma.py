from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from arlsim import checks
from arlsim.definition import parameter
from arlsim.errors import ArgumentError
from arlsim.plan import MAX_COLUMNS, Plan, Signal
from arlsim.processes.base import CORR_HELP, Process, Sampling, correlation_matrix, per_variable

MAX_ORDER = 400
# Closer to the unit circle, the stationary variance loses its digits.
_LARGEST_ROOT = 1 - 1e-7


class ARMA(Process):
    """Normal data with x[t] = ar[0] x[t - 1] + ... + e[t] + ma[0] e[t - 1] + ..., as in statsmodels' ARIMA.

    The series runs on through the items of a subgroup and from one subgroup to the next, and is stationary from
    its first item. ``sd`` is the marginal standard deviation, not that of the innovations, and so is the unit of
    a shift, which is added to the series and does not pass through the filter. Several variables follow the same
    recursion, and have the correlation ``corr``. As ``after``, it is a new series that owes nothing to the old one.
    """

    kind: ClassVar[str] = "arma"
    independent: ClassVar[bool] = False

    ar: Any = parameter(checks.sequence(checks.finite), "Autoregressive coefficients.", default=())
    ma: Any = parameter(checks.sequence(checks.finite), "Moving-average coefficients.", default=())
    corr: Any = parameter(checks.correlation, CORR_HELP, default=0.0, kw_only=True)
    mean: Any = parameter(checks.one_or_several(checks.finite), "In-control mean.", default=0.0, kw_only=True)
    sd: Any = parameter(checks.one_or_several(checks.positive), "Marginal sd of one item.", default=1.0, kw_only=True)

    def validate(self) -> None:
        if max(len(self.ar), len(self.ma)) > MAX_ORDER:
            raise ArgumentError(f"ar and ma can have at most {MAX_ORDER} coefficients each")
        if np.abs(np.roots([1.0, *np.negative(self.ar)])).max(initial=0.0) > _LARGEST_ROOT:
            hint = "; give the coefficients without the lag polynomial's leading 1" if self.ar[0] == 1 else ""
            raise ArgumentError(f"ar = {self.ar} is not stationary: it has a root on or inside the unit circle{hint}")

    def check(self, sampling: Sampling) -> None:
        self.location(sampling.p)
        self.spread(sampling.p)
        self.correlation(sampling.p)
        if sampling.n > MAX_COLUMNS:
            raise checks.refuse("n", f"at most {MAX_COLUMNS:,} on ARMA data", sampling.n)

    @property
    def ar1(self) -> float | None:  # type: ignore[override]
        """The coefficient of a pure AR(1), which is 0 for white noise; None for any other series."""
        return None if any(self.ma) or any(self.ar[1:]) else (*self.ar, 0.0)[0]

    def location(self, p: int) -> Sequence[float]:
        return per_variable("mean", self.mean, p)

    def spread(self, p: int) -> Sequence[float]:
        return per_variable("sd", self.sd, p)

    def correlation(self, p: int) -> np.ndarray:
        return correlation_matrix(self.corr, p)

    def autocorrelation(self, lags: int) -> np.ndarray:
        """At the lags 0 to ``lags - 1``."""
        ar, ma, transition, covariance, variance = _state_space(self.ar, self.ma)
        # The covariance of an item with the state that follows it, which the transition then carries on.
        carried, values = transition @ covariance[0] + (ar + ma) * variance, np.ones(lags)
        for lag in range(1, lags):
            values[lag], carried = carried[0], transition @ carried
        return values

    def subgroup_covariance(self, n: int, p: int) -> np.ndarray | None:
        if n == 1 or self.ar1 == 0:
            return None
        from scipy.linalg import toeplitz

        return np.kron(toeplitz(self.autocorrelation(n)), self.correlation(p))

    def mean_covariance(self, n: int, p: int) -> np.ndarray:
        return self.correlation(p) * self.mean_error(n) ** 2

    def mean_error(self, n: int) -> float:
        return math.sqrt(2 * self.autocorrelation(n) @ np.arange(n, 0, -1) - n) / n

    def draw(self, plan: Plan, sampling: Sampling) -> Signal:
        from arlsim_kernels.processes.arma import arma

        _, n, p, _ = sampling
        ar, ma, _, covariance, variance = _state_space(self.ar, self.ma)
        # The covariance can be singular, so Cholesky's factor will not do; the symmetric root is unique.
        values, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(values.clip(0)) @ vectors.T
        params, x = np.r_[n, p, len(ar), math.sqrt(variance), ar, ma, root.ravel()], plan.normals(n * p)
        plan.add(arma, params, x, into=x, state=np.zeros(p * (len(ar) + 1)), random=True)
        return plan.linear(np.linalg.cholesky(self.correlation(p)), x)


@functools.lru_cache(maxsize=64)
def _state_space(ar: tuple[float, ...], ma: tuple[float, ...]) -> tuple[Any, Any, np.ndarray, np.ndarray, float]:
    """The series as x = s[0] + e with s <- T s + (ar + ma) e, scaled to unit variance.

    Returns both sets of coefficients at one length, T, the stationary covariance of s, and the variance of e.
    """
    from scipy.linalg import solve_discrete_lyapunov

    order = max(len(ar), len(ma), 1)
    phi, theta = (np.r_[given, np.zeros(order - len(given))] for given in (ar, ma))
    transition = np.eye(order, k=1)
    transition[:, 0] = phi
    covariance = solve_discrete_lyapunov(transition, np.outer(phi + theta, phi + theta))
    variance = 1 / (1 + covariance[0, 0])
    return phi, theta, transition, (covariance + covariance.T) * (variance / 2), variance
