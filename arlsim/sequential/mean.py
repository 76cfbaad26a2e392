"""Wald's test for the mean of normal data."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import checks, results
from arlsim.definition import parameter
from arlsim.errors import NoExactMethodError
from arlsim.laws import NormalLaw
from arlsim.reading.sources import read_data
from arlsim.sequential.wald import SequentialTest

if TYPE_CHECKING:
    import xarray as xr

# The bounds may lie this many standard deviations of a step apart. The larger system then has order 2040.
MAX_SPAN = 800


class MeanTest(SequentialTest):
    """H0: the mean is 0, against H1: it is ``delta``, both in standard deviations of one observation.

    For subgroup means, that unit is the standard error.

    >>> result = MeanTest(delta=1).sample_number(shift=0)
    >>> print(f"{float(result.wald_asn):.2f} {float(result.asn):.2f}")
    5.30 6.92
    """

    delta: float = parameter(
        checks.number("a number of size 1e-6 to 1e6", lambda x: 1e-6 <= abs(x) <= 1e6), "The shift under H1."
    )

    def apply(self, data: Any, *, mean: float = 0.0, sd: float = 1.0) -> xr.Dataset:
        """The test on observations that have this ``mean`` under H0, and this ``sd``; see ``wald_test``."""
        table, mean, sd = read_data(data), checks.finite("mean", mean), checks.positive("sd", sd)
        sums = np.cumsum(self.delta * ((table.subgroups(1, 1).values - mean) / sd - self.delta / 2))
        return self.decide("mean", {"data": table, "mean": mean, "sd": sd}, np.arange(1, len(sums) + 1), sums)

    def sample_number(self, shift: Any = None) -> xr.Dataset:
        """The ASN ``asn`` and the chance to ``reject`` H0 when the mean is ``shift``: by default 0 and ``delta``.

        They are exact, from the test's integral equation. ``wald_asn`` and ``wald_reject`` are Wald's formulas,
        which ignore the overshoot of the bounds; their errors are their distances from the exact values.
        """
        shifts = checks.one_or_several(checks.finite)("shift", (0.0, self.delta) if shift is None else shift)
        lower, upper = self.bounds
        span = (upper - lower) / abs(self.delta)
        if span > MAX_SPAN:
            raise NoExactMethodError(f"delta is too small: the bounds are {span:,.0f} steps apart, past {MAX_SPAN}")
        means = self.delta * (np.atleast_1d(shifts) - self.delta / 2)
        coarse, fine = (
            np.array([self._solve(mean, order) for mean in means]).T
            for order in (24 + int(2 * span), 40 + int(2.5 * span))
        )
        errors = np.abs(fine - coarse) + 1e-14 * fine[0] * np.abs(fine)
        wald = np.array([self._wald(mean) for mean in means]).T
        columns: dict[str, Any] = {}
        for i, name in enumerate(("asn", "reject")):
            columns |= {name: fine[i], f"{name}_error": errors[i]}
            columns |= {f"wald_{name}": wald[i], f"wald_{name}_error": np.abs(wald[i] - fine[i])}
        variables = {name: ("shift", x) if isinstance(shifts, tuple) else x[0] for name, x in columns.items()}
        arguments = {"test": self, "shift": shifts}
        return results.dataset("sequential.sample_number", arguments, variables, {"shift": np.array(shifts)})

    def _solve(self, mean: float, order: int) -> np.ndarray:
        """The ASN and the chance to reject, by Nystrom's method, when a step of the log ratio has this mean."""
        from scipy.special import roots_legendre

        (lower, upper), (nodes, weights) = self.bounds, roots_legendre(order)
        half, step = (upper - lower) / 2, NormalLaw(mean, abs(self.delta))
        starts = np.r_[0.0, lower + half * (1 + nodes)]
        moves = step.pdf(starts[1:] - starts[:, None]) * half * weights
        at_once = np.column_stack([np.ones(order + 1), step.sf(upper - starts)])
        return at_once[0] + moves[0] @ np.linalg.solve(np.eye(order) - moves[1:], at_once[1:])

    def _wald(self, mean: float) -> tuple[float, float]:
        lower, upper = self.bounds
        # exp(power * log ratio) is a martingale.
        power = -2 * mean / self.delta**2
        if abs(power) * (upper - lower) < 1e-7:
            return -lower * upper / self.delta**2, lower / (lower - upper)
        reject = math.expm1(abs(power) * lower) / math.expm1(abs(power) * (lower - upper))
        reject *= math.exp(-max(power, 0.0) * upper)
        return (reject * upper + (1 - reject) * lower) / mean, reject
