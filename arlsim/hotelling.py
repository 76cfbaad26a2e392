"""Hotelling's T² charts, whose mean and covariance matrix are estimated from m subgroups of n items.

Phase I looks back at those subgroups; Phase II judges new ones against them. The covariance is the mean of the
subgroups' matrices (divisor n - 1), or at n = 1 that of the m items (divisor m - 1). ``alpha`` is the chance that
one in-control point signals, averaged over the estimates. Points share the estimates, so 1 / alpha is not the
ARL: for that, ask about ``ChiSquare(p, limit, n=n)`` with ``phase1=Phase1(m)``.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import checks, results
from arlsim.charts.base import MAX_VARIABLES
from arlsim.errors import ArgumentError
from arlsim.reading.data import Subgroups
from arlsim.reading.sources import read_data
from arlsim.statistics.laws.t_squared import upper_point

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["limit", "phase1", "phase2"]

DEFAULT_ALPHA = 0.0027


def limit(p: int, m: int, n: int = 1, *, phase: int, alpha: float = DEFAULT_ALPHA) -> float:
    """The upper limit of T² on p variables in ``phase`` 1 or 2. There is no lower one.

    It is a multiple of an F point, except in Phase I at n = 1, where each item is part of the covariance and the
    law is a beta (Tracy, Young and Mason, 1992).

    >>> print(f"{limit(2, 8, 10, phase=1, alpha=0.05):.4f} {limit(2, 8, 10, phase=2, alpha=0.05):.4f}")
    5.5471 7.1320
    """
    p, phase = checks.whole(1, MAX_VARIABLES)("p", p), checks.whole(1, 2)("phase", phase)
    m, n = checks.whole(1, 10**9)("m", m), checks.whole(1, 10**9)("n", n)
    return upper_point(p, m, n, phase, checks.probability("alpha", alpha))


def _estimates(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    m, n, p = values.shape
    mean = values.mean(axis=(0, 1))
    deviations = (values - (mean if n == 1 else values.mean(axis=1, keepdims=True))).reshape(-1, p)
    covariance = deviations.T @ deviations / (m - 1 if n == 1 else m * (n - 1))
    # Judged as correlations, so that the units of the variables do not matter.
    sd = np.sqrt(covariance.diagonal())
    if (sd <= 1e-14 * np.abs(mean)).any() or np.linalg.eigvalsh(covariance / np.outer(sd, sd))[0] < 1e-12:
        raise ArgumentError(
            "the Phase I covariance matrix is singular: a variable is constant, or a combination of the others"
        )
    return mean, covariance


def _t_squared(values: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    sd = np.sqrt(covariance.diagonal())
    z = (values.mean(axis=1) - mean) / sd
    return values.shape[1] * (z.T * np.linalg.solve(covariance / np.outer(sd, sd), z.T)).sum(axis=0)


def _chart(subgroups: Subgroups, mean: np.ndarray, covariance: np.ndarray, ucl: float, m: int) -> dict[str, Any]:
    statistic = _t_squared(subgroups.values, mean, covariance)
    return {
        "statistic": ("sample", statistic),
        "ucl": ucl,
        "signal": ("sample", statistic > ucl),
        "centre": ("variable", mean),
        "covariance": (("variable", "other"), covariance),
        "m": m,
        "n": subgroups.values.shape[1],
    }


def _coords(subgroups: Subgroups) -> dict[str, Any]:
    return subgroups.coords() | {"variable": list(subgroups.variables), "other": list(subgroups.variables)}


def phase1(data: Any, n: int | None = None, *, alpha: float = DEFAULT_ALPHA, iterate: bool = False) -> xr.Dataset:
    """The T² ``statistic`` of each subgroup against the grand mean ``centre`` and the ``covariance``.

    ``data`` is what ``read_data`` takes, with one row an item, or an array [sample, item, variable]. With
    ``iterate``, the subgroups that signal are dropped and all is computed again, until none of the rest does.
    ``kept`` marks the ``m`` subgroups behind the final estimates, against which every statistic is reported.
    """
    table, iterate = read_data(data), checks.flag("iterate", iterate)
    subgroups = table.subgroups(checks.optional(checks.whole(1))("n", n), len(table.columns))
    total, n, p = subgroups.values.shape
    kept = np.ones(total, dtype=bool)
    while True:
        m = int(kept.sum())
        try:
            ucl = limit(p, m or 1, n, phase=1, alpha=alpha)
        except ArgumentError:
            if m == total:
                raise
            raise ArgumentError(f"dropping the signals leaves {m} of {total} subgroups, too few for T²") from None
        variables = _chart(subgroups, *_estimates(subgroups.values[kept]), ucl, m)
        signal = variables["signal"][1]
        if not iterate or not (signal & kept).any():
            break
        kept &= ~signal
    arguments = {"data": table, "n": n, "alpha": alpha, "iterate": iterate}
    return results.dataset("hotelling.phase1", arguments, variables | {"kept": ("sample", kept)}, _coords(subgroups))


def phase2(data: Any, reference: xr.Dataset, *, alpha: float = DEFAULT_ALPHA) -> xr.Dataset:
    """The T² ``statistic`` of new subgroups against the estimates in ``reference``, a result of ``phase1``.

    The subgroups have the size of those in Phase I, and the variables in the same order.
    """
    if (
        "question" not in getattr(reference, "attrs", ())
        or results.question_of(reference)["name"] != "hotelling.phase1"
    ):
        raise checks.refuse("reference", "a result of hotelling.phase1", reference)
    table, m, n, p = read_data(data), int(reference["m"]), int(reference["n"]), reference.sizes["variable"]
    subgroups, names = table.subgroups(n, p), tuple(reference["variable"].values.tolist())
    if subgroups.variables != names and set(subgroups.variables) == set(names):
        raise ArgumentError(f"the variables must be in the order of Phase I, {names}, not {subgroups.variables}")
    ucl = limit(p, m, n, phase=2, alpha=alpha)
    variables = _chart(subgroups, reference["centre"].values, reference["covariance"].values, ucl, m)
    arguments = {"data": table, "reference": results.question_of(reference), "alpha": alpha}
    return results.dataset("hotelling.phase2", arguments, variables, _coords(subgroups))
