"""Wald's bounds, and his test on given log likelihood ratios."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import checks, results
from arlsim.definition import Definition, parameter
from arlsim.errors import ArgumentError
from arlsim.reading.sources import read_data

if TYPE_CHECKING:
    import xarray as xr


def rejection_bound(alpha0: float, alpha1: float) -> float:
    alpha0, alpha1 = checks.probability("alpha0", alpha0), checks.fraction("alpha1", alpha1)
    if alpha0 + alpha1 >= 1:
        raise ArgumentError(f"alpha0 + alpha1 must be below 1, but they are {alpha0:g} and {alpha1:g}")
    return math.log1p(-alpha1) - math.log(alpha0)


class SequentialTest(Definition):
    """What the tests share: the error rates, the bounds that follow from them, and the decision."""

    alpha0: float = parameter(checks.probability, "Nominal chance of a false alarm.", default=0.05, kw_only=True)
    alpha1: float = parameter(checks.probability, "Nominal chance of a miss.", default=0.05, kw_only=True)

    def validate(self) -> None:
        rejection_bound(self.alpha0, self.alpha1)

    @property
    def bounds(self) -> tuple[float, float]:
        """The log likelihood ratios at which H0 is accepted, and at which it is rejected."""
        return math.log(self.alpha1) - math.log1p(-self.alpha0), rejection_bound(self.alpha0, self.alpha1)

    def decide(
        self, name: str, arguments: dict[str, Any], n: np.ndarray, ratios: np.ndarray, **more: Any
    ) -> xr.Dataset:
        """The result of the test on the log likelihood ratios of the stages ``n``."""
        lower, upper = self.bounds
        stops = np.flatnonzero((ratios <= lower) | (ratios >= upper))
        last = stops[0] if stops.size else -1
        variables = {
            "log_ratio": ("n", ratios),
            **{key: ("n", values) for key, values in more.items()},
            "lower": lower,
            "upper": upper,
            "decision": "continue" if not stops.size else "reject" if ratios[last] >= upper else "accept",
            "sample_number": int(n[last]),
        }
        return results.dataset(f"sequential.{name}", {"test": self, **arguments}, variables, {"n": n})


def wald_test(log_ratios: Any, *, alpha0: float = 0.05, alpha1: float = 0.05) -> xr.Dataset:
    """Wald's test of any two hypotheses, from log(f1(x) / f0(x)) of each independent observation x.

    ``log_ratio`` over ``n`` is their running sum. ``decision`` is "reject" (H0), "accept", or "continue" if the
    data end first, and ``sample_number`` is the n at which that happens.

    >>> result = wald_test([1.2, -0.3, 2.5, -9.0])
    >>> print(result.decision.item(), int(result.sample_number))
    reject 3
    """
    table = read_data(log_ratios)
    sums = table.subgroups(1, 1).values.cumsum()
    test = SequentialTest(alpha0=alpha0, alpha1=alpha1)
    return test.decide("wald_test", {"log_ratios": table}, np.arange(1, len(sums) + 1), sums)
