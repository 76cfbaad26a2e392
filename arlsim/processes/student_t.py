from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from arlsim import checks
from arlsim.definition import parameter
from arlsim.errors import ArgumentError
from arlsim.laws import Law, StudentLaw
from arlsim.plan import Plan, Signal
from arlsim.processes.base import CORR_HELP, Process, Sampling, correlated_normals, correlation_matrix

_DEGREES = checks.number("above 2, so that the variance exists", lambda x: x > 2)


class StudentT(Process):
    """Student's t data, rescaled to unit variance.

    The variables of an item are independent, unless ``elliptical``: then they share one chi-square divisor,
    which makes the usual multivariate t, with the correlation ``corr``.
    """

    kind: ClassVar[str] = "student_t"

    df: float = parameter(_DEGREES, "Degrees of freedom, above 2.")
    corr: Any = parameter(checks.correlation, CORR_HELP, default=0.0)
    elliptical: bool = parameter(checks.flag, "Whether an item's variables share one divisor.", default=False)

    def validate(self) -> None:
        if self.corr != 0 and not self.elliptical:
            raise ArgumentError("independent t variables have no corr; use elliptical=True for a multivariate t")

    def kurtosis(self) -> float:
        return 6 / (self.df - 4) if self.df > 4 else math.inf

    def correlation(self, p: int) -> np.ndarray:
        return correlation_matrix(self.corr, p)

    def draw(self, plan: Plan, sampling: Sampling) -> Signal:
        from arlsim_kernels.processes.student_t import elliptical_t, student_t

        _, n, p, _ = sampling
        if not self.elliptical:
            return plan.add(student_t, [n * p, self.df], width=n * p, random=True)
        normals = correlated_normals(plan, sampling)
        return plan.add(elliptical_t, [n, p, self.df], normals, into=normals, random=True)

    def law(self, sampling: Sampling) -> Law | None:
        return StudentLaw(self.df).moved(0.0, math.sqrt(1 - 2 / self.df)) if sampling.n == 1 else None
