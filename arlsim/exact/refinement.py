"""Raise the resolution until two answers agree, and report their difference."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from arlsim.blas import one_thread
from arlsim.errors import NoExactMethodError, warn
from arlsim.exact.delay import Route
from arlsim.exact.lengths import RunLength

# What rounding can do to a result that has converged.
ROUNDING = 5e-13
# A relative error above this, or above the route's own tolerance, comes with a warning.
PROMISED = 1e-6

# evaluate(law) gives values, and for each the size below which its error counts as absolute.
Evaluate = Callable[[RunLength], tuple[np.ndarray, np.ndarray]]


def refine(route: Route, evaluate: Evaluate) -> tuple[np.ndarray, np.ndarray]:
    """The values at the finest level that was needed, and their errors."""
    with one_thread(), np.errstate(all="ignore"):
        return _refine(route, evaluate)


def _refine(route: Route, evaluate: Evaluate) -> tuple[np.ndarray, np.ndarray]:
    values, floors = evaluate(route.law(0))
    differences = [np.zeros(len(values))]
    for level in range(1, route.levels):
        try:
            finer, floors = evaluate(route.law(level))
        except NoExactMethodError:
            if level == 1:
                raise
            break
        same = (finer == values) | (np.isnan(finer) & np.isnan(values))
        differences.append(np.where(same, 0.0, np.abs(finer - values)))
        values = finer
        if not (differences[-1] > route.tolerance * np.fmax(np.abs(values), floors)).any():
            del differences[:-1]
            break
        # Not one digit by now: rounding has taken over, and finer levels would only cost more.
        if level >= 3 and not max(abs(values[0]), floors[0]) > 2 * differences[-1][0]:
            break
    # Short of convergence, the last two levels may have agreed by chance.
    errors, sizes = np.max(differences[-2:], axis=0), np.fmax(np.abs(values), floors)
    errors = errors + np.where(np.isfinite(values), (route.error + ROUNDING) * np.abs(values), 0.0)
    worst = np.nanmax(errors / sizes, initial=0.0)
    if worst > max(PROMISED, 2 * route.tolerance):
        warn(f"the exact method reached a relative error of only {worst:.1g}; the errors in the result show it")
    return values, errors
