from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from arlsim import checks
from arlsim.definition import parameter
from arlsim.errors import ArgumentError
from arlsim.laws import Law, NormalLaw
from arlsim.plan import Plan, Signal
from arlsim.processes.base import CORR_HELP, Process, Sampling, correlated_normals, correlation_matrix, per_variable

_LAG_CORRELATIONS = checks.sequence(checks.number("lag correlations in (-1, 1)", lambda x: abs(x) < 1))


class Normal(Process):
    """Normal data in independent subgroups.

    ``mean`` and ``sd`` are one number, or one for each variable. ``serial`` lists the correlations at lags
    1, 2, ... between the items of one subgroup; further lags are 0. With several variables, the covariance of
    a subgroup is the Kronecker product of the serial and the cross correlations.
    """

    kind: ClassVar[str] = "normal"
    gaussian: ClassVar[bool] = True

    mean: Any = parameter(checks.one_or_several(checks.finite), "In-control mean.", default=0.0)
    sd: Any = parameter(checks.one_or_several(checks.positive), "Standard deviation of one item.", default=1.0)
    corr: Any = parameter(checks.correlation, CORR_HELP, default=0.0)
    serial: Any = parameter(_LAG_CORRELATIONS, "Lag correlations between the items of a subgroup.", default=())

    def check(self, sampling: Sampling) -> None:
        _, n, p, _ = sampling
        self.location(p)
        self.spread(p)
        if p > 1 or isinstance(self.corr, tuple):
            self.correlation(p)
        if self.serial and not self.serial_is_valid(n):
            raise ArgumentError(f"serial = {self.serial} is not positive definite in subgroups of n = {n}")

    def serial_is_valid(self, n: int) -> bool:
        """Whether n items can have these lag correlations."""
        from scipy.linalg import cholesky_banded

        try:
            cholesky_banded(serial_bands(self.serial, n), lower=True)
        except np.linalg.LinAlgError:
            return False
        return True

    def location(self, p: int) -> Sequence[float]:
        return per_variable("mean", self.mean, p)

    def spread(self, p: int) -> Sequence[float]:
        return per_variable("sd", self.sd, p)

    def correlation(self, p: int) -> np.ndarray:
        return correlation_matrix(self.corr, p)

    def subgroup_covariance(self, n: int, p: int) -> np.ndarray | None:
        if n == 1 or not any(self.serial):
            return None
        from scipy.linalg import toeplitz

        return np.kron(toeplitz(np.r_[1.0, self.serial, np.zeros(n)][:n]), self.correlation(p))

    def mean_covariance(self, n: int, p: int) -> np.ndarray:
        return self.correlation(p) * self.mean_error(n) ** 2

    def mean_error(self, n: int) -> float:
        inflation = 1.0
        for lag, rho in enumerate(self.serial[: n - 1], 1):
            inflation += 2 * (1 - lag / n) * rho
        return math.sqrt(inflation / n)

    def draw(self, plan: Plan, sampling: Sampling) -> Signal:
        return correlated_normals(plan, sampling)

    def law(self, sampling: Sampling) -> Law:
        return NormalLaw(0.0, self.mean_error(sampling.n))


def process_or_normal(process: Any) -> Process:
    """The ``process`` argument of a question."""
    return Normal() if process is None else Process.coerce("process", process)


def serial_bands(serial: Sequence[float], n: int) -> np.ndarray:
    """The correlation matrix of n items with these lag correlations, in LAPACK's lower banded form."""
    return np.repeat([[1.0], *zip(serial[: n - 1])], n, axis=1)
