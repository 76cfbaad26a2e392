from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from arlsim import checks
from arlsim.definition import parameter
from arlsim.errors import ArgumentError
from arlsim.laws import Law, NormalLaw
from arlsim.plan import Plan, Signal
from arlsim.processes.base import Process, Sampling, correlated_normals, per_variable

# The covariance of a subgroup of this many numbers takes 200 MB.
MAX_NUMBERS = 5000


def _coefficient(name: str, value: Any) -> float | tuple[tuple[float, ...], ...]:
    if not checks.is_sequence(value):
        return checks.finite(name, value)
    return tuple(map(tuple, checks.square_matrix(name, value).tolist()))


def _covariance(name: str, value: Any) -> float | tuple[tuple[float, ...], ...]:
    if not checks.is_sequence(value):
        return checks.positive(name, value)
    matrix = checks.square_matrix(name, value)
    if (matrix.diagonal() <= 0).any():
        raise checks.refuse(name, "positive on its diagonal", matrix.tolist())
    # Judged as a correlation matrix, since the variables' units may be far apart.
    scaled = _standardised(matrix, matrix)
    if abs(scaled - scaled.T).max() > 1e-9:
        raise checks.refuse(name, "symmetric", matrix.tolist())
    checks.positive_definite(name, scaled)
    return tuple(map(tuple, ((matrix + matrix.T) / 2).tolist()))


def _standardised(matrix: np.ndarray, item: np.ndarray) -> np.ndarray:
    """A covariance in standard deviations of one item, whose own covariance is ``item``."""
    sd = np.resize(np.sqrt(item.diagonal()), matrix.shape[-1])
    return matrix / np.outer(sd, sd)


class CorrelatedSubgroups(Process):
    """Normal data in independent subgroups, whose items are correlated in any way.

    Either ``covariance`` is that of a whole subgroup, n p by n p, with variable j of item i at i p + j. Or the
    items are a stretch of the stationary series x[t] = ar x[t-1] + a[t] + ma a[t-1], with Cov(a) = ``noise``. These
    three are numbers or p by p matrices. The signs are those of statsmodels: Box and Jenkins's theta is -ma.

    ``sd`` is the marginal standard deviation of one item, in which shifts are measured. By default it is what
    ``covariance`` or ``noise`` implies (the root of the items' mean variance), and without them 1.
    """

    kind: ClassVar[str] = "correlated_subgroups"
    gaussian: ClassVar[bool] = True

    covariance: Any = parameter(_covariance, "Covariance matrix of a whole subgroup, item by item.", default=None)
    ar: Any = parameter(_coefficient, "AR(1) coefficient within a subgroup: a number or a matrix.", default=0.0)
    ma: Any = parameter(_coefficient, "MA(1) coefficient within a subgroup: a number or a matrix.", default=0.0)
    noise: Any = parameter(_covariance, "Variance or covariance matrix of the innovations.", default=None)
    mean: Any = parameter(checks.one_or_several(checks.finite), "In-control mean.", default=0.0)
    sd: Any = parameter(checks.one_or_several(checks.positive), "Standard deviation of one item.", default=None)

    def validate(self) -> None:
        if self.covariance is not None and (self.ar or self.ma or self.noise):
            raise ArgumentError("give the covariance of a subgroup, or ar, ma and noise, not both")
        if abs(np.linalg.eigvals(np.atleast_2d(self.ar))).max() >= 1:
            raise checks.refuse("ar", "stationary: in (-1, 1), or with eigenvalues inside the unit circle", self.ar)

    def check(self, sampling: Sampling) -> None:
        _, n, p, _ = sampling
        if self.covariance is not None and (size := len(np.atleast_2d(self.covariance))) != n * p:
            raise ArgumentError(f"covariance is {size} by {size}, but n = {n} items with p = {p} need {n * p}")
        if n * p > MAX_NUMBERS:
            raise ArgumentError(f"n times p is {n * p:,}, and correlated subgroups hold at most {MAX_NUMBERS:,}")
        self.location(p)
        self.spread(p)
        self.correlation(p)

    def _matrix(self, name: str, p: int) -> np.ndarray:
        value = getattr(self, name)
        if not isinstance(value, tuple):
            return np.eye(p) * (1.0 if value is None else value)
        if len(value) != p:
            raise ArgumentError(f"{name} is {len(value)} by {len(value)}, but the chart watches p = {p}")
        return np.array(value)

    def _item_covariance(self, p: int) -> np.ndarray:
        if self.covariance is not None:
            full = np.atleast_2d(self.covariance)
            return np.mean([full[i : i + p, i : i + p] for i in range(0, len(full), p)], axis=0)
        from scipy.linalg import solve_discrete_lyapunov

        ar, ma, noise = (self._matrix(name, p) for name in ("ar", "ma", "noise"))
        cross = ar @ noise @ ma.T
        return solve_discrete_lyapunov(ar, noise + ma @ noise @ ma.T + cross + cross.T)

    def _lags(self, n: int, p: int) -> np.ndarray:
        """Cov(x[t + lag], x[t]) of the standardised series, for lags from 0 to n - 1."""
        ar, ma, noise = (self._matrix(name, p) for name in ("ar", "ma", "noise"))
        lags = np.empty((n, p, p))
        lags[0] = self._item_covariance(p)
        lags[1:2] = ar @ lags[0] + ma @ noise
        for lag in range(2, n):
            lags[lag] = ar @ lags[lag - 1]
        return _standardised(lags, lags[0])

    def location(self, p: int) -> Sequence[float]:
        return per_variable("mean", self.mean, p)

    def spread(self, p: int) -> Sequence[float]:
        if self.sd is None and (self.covariance or self.noise):
            return np.sqrt(self._item_covariance(p).diagonal()).tolist()
        return per_variable("sd", self.sd or 1.0, p)

    def correlation(self, p: int) -> np.ndarray:
        item = self._item_covariance(p)
        return _standardised(item, item)

    def subgroup_covariance(self, n: int, p: int) -> np.ndarray:
        if self.covariance is not None:
            return _standardised(np.atleast_2d(self.covariance), self._item_covariance(p))
        lags = self._lags(n, p)
        both_ways = np.concatenate([lags[:0:-1].transpose(0, 2, 1), lags])
        blocks = both_ways[np.subtract.outer(np.arange(n), np.arange(n)) + n - 1]
        return blocks.transpose(0, 2, 1, 3).reshape(n * p, n * p)

    def mean_covariance(self, n: int, p: int) -> np.ndarray:
        if self.covariance is not None:
            return super().mean_covariance(n, p)
        half = np.tensordot(np.r_[n / 2, n - 1 : 0 : -1], self._lags(n, p), 1)
        return (half + half.T) / n**2

    def draw(self, plan: Plan, sampling: Sampling) -> Signal:
        return correlated_normals(plan, sampling)

    def law(self, sampling: Sampling) -> Law:
        return NormalLaw(0.0, self.mean_error(sampling.n))
