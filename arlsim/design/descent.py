"""The minimum of an exact objective. A grid finds the right valley, and SciPy's methods its floor."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from arlsim.design.problem import Score, Trial, best_of
from arlsim.design.space import PROFILE_POINTS, Design, Range, Space, product

# In positions. The objective is flat at its minimum, so this fixes it to about eight digits.
_TOLERANCE = 1e-4
_GRID = 7
# On a lattice the objective is a sawtooth in n, so a short range on its own is tried in full.
_SHORT_RANGE = 200


def descend(score: Score, space: Space) -> list[Trial]:
    """The best trial for each combination of the listed values."""
    ranges = sorted(space.ranges, key=lambda variable: not variable.whole)
    return [_minimum(score, listed, ranges, alone=len(ranges) == 1) for listed in space.combinations()]


def _minimum(score: Score, fixed: Design, ranges: Sequence[Range], alone: bool = False) -> Trial:
    """Each value of an integer gets its own search of the rest, so a slanting valley cannot trap it."""
    if not ranges:
        return score(fixed)
    first, *rest = ranges
    if rest and not first.whole:
        return _simplex(score, fixed, ranges)

    @functools.cache
    def at(x: float) -> Trial:
        return _minimum(score, fixed | {first.name: x}, rest)

    if first.whole and alone and first.high - first.low < _SHORT_RANGE:
        return best_of(map(at, first.grid(_SHORT_RANGE)))
    return (_zoom if first.whole else _brent)(at, first, first.grid(PROFILE_POINTS if alone else _GRID))


def _bounded(trial: Trial) -> float:
    """In the same order as the objective, but finite for an infeasible design."""
    return -1 / trial.value


def _bracket(at: Callable[[float], Trial], variable: Range, grid: list[float]) -> tuple[Trial, float, float]:
    """The best trial on a grid, and the positions of its neighbours."""
    best = best_of(map(at, grid))
    index = grid.index(best.design[variable.name])
    return best, variable.position(grid[max(index - 1, 0)]), variable.position(grid[min(index + 1, len(grid) - 1)])


def _zoom(at: Callable[[float], Trial], variable: Range, grid: list[float]) -> Trial:
    tried = list(grid)
    while True:
        best, start, end = _bracket(at, variable, sorted(tried))
        new = [x for x in variable.grid(5, start, end) if x not in tried]
        if not new or best.value == math.inf:
            return best
        tried += new


def _brent(at: Callable[[float], Trial], variable: Range, grid: list[float]) -> Trial:
    from scipy.optimize import minimize_scalar

    best, start, end = _bracket(at, variable, grid)
    if best.value == math.inf:
        return best
    found = minimize_scalar(
        lambda position: _bounded(at(variable.at(position))), bounds=(start, end), options={"xatol": _TOLERANCE}
    )
    return best_of([best, at(variable.at(found.x))])


def _simplex(score: Score, fixed: Design, ranges: Sequence[Range]) -> Trial:
    from scipy.optimize import minimize

    # A simplex that is clipped to its bounds collapses on them. In these angles an edge is an ordinary minimum,
    # and the factor above 1 lets it be reached exactly.
    swing = 0.5005

    def at(angles: np.ndarray) -> Trial:
        positions = 0.5 + swing * np.sin(angles)
        return score(fixed | {variable.name: variable.at(x) for variable, x in zip(ranges, positions, strict=True)})

    best = best_of(score(fixed | point) for point in product({variable.name: variable.grid(5) for variable in ranges}))
    if best.value == math.inf:
        return best
    start = np.arcsin([(variable.position(best.design[variable.name]) - 0.5) / swing for variable in ranges])
    simplex = np.vstack([start, start - np.diag(np.copysign(0.3, start))])
    options = {"initial_simplex": simplex, "xatol": 10 * _TOLERANCE, "fatol": 1e-7 / best.value}
    found = minimize(lambda angles: _bounded(at(angles)), start, method="Nelder-Mead", options=options)
    return best_of([best, at(found.x)])
