"""The minimum of a simulated objective.

Cheap grids narrow the search to a box of contenders, and each round has four times the runs of the last. The
answer is the minimum of a parabola through the last grid: it pools the runs of all points, whereas the lowest
point alone is largely picked by its noise.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from arlsim.design.problem import Problem, Score, Trial, best_of, for_search
from arlsim.design.space import Design, Range, Space, product

# The runs of a candidate in each round, as a part of those of the final figure.
_ROUNDS = (64, 16, 4)
_LEAST_REPS = 500
# A trial stays in the race within this share of the best, plus three standard errors.
_MARGIN = 0.02
# Further from the best than this share, the objective is no parabola.
_FITTED = 0.15
_MOST_GRIDS = 12


def scorers(problem: Problem) -> list[Score]:
    """The objective of each round."""
    settings, target = for_search(problem.request.settings), problem.request.target
    least = _LEAST_REPS
    if target and target.within:
        # A probability can only be calibrated from runs on both sides of the horizon.
        least = max(least, math.ceil(50 / min(target.value, 1 - target.value)))
    counts = dict.fromkeys(max(settings.fixed_reps // part, least) for part in _ROUNDS)
    return [problem.scorer(settings.replace(reps=reps, rtol=None)) for reps in counts]


def race(rounds: Sequence[Score], space: Space) -> tuple[Trial, list[Trial]]:
    """The winner, and the last trial of each combination of the listed values."""
    boxes = alive = [_Box(listed, space.ranges) for listed in space.combinations()]
    for score in rounds[:-1] or rounds:
        for box in alive:
            box.narrow(score)
        leader = best_of(box.best for box in alive)
        if leader.value == math.inf:
            return leader, []
        alive = [box for box in alive if _contends(box.best, leader)]
    for box in alive:
        box.settle(rounds[-1])
    return best_of(box.best for box in alive), [box.best for box in boxes]


def _contends(trial: Trial, leader: Trial) -> bool:
    return trial.value <= leader.value * (1 + _MARGIN) + 3 * leader.error


class _Box:
    """The part of the ranges, in positions, that may hold the best design with these listed values."""

    def __init__(self, listed: Design, ranges: Sequence[Range]) -> None:
        self.listed, self.ranges = listed, ranges
        self.start, self.end = np.zeros(len(ranges)), np.ones(len(ranges))
        self.points = {1: 9, 2: 5, 3: 5}.get(len(ranges), 4)
        self.best = Trial(math.inf, 0.0, listed)

    def _survey(self, score: Score) -> list[Trial]:
        sides = zip(self.ranges, self.start, self.end, strict=True)
        grid = product({variable.name: variable.grid(self.points, start, end) for variable, start, end in sides})
        trials = [score(self.listed | point) for point in grid]
        self.best = best_of(trials)
        return trials

    def _positions(self, trials: Sequence[Trial]) -> np.ndarray:
        return np.array([[x.position(trial.design[x.name]) for x in self.ranges] for trial in trials])

    def narrow(self, score: Score) -> None:
        """Move the walls to one grid step outside the contenders, until they come to rest."""
        for _ in range(_MOST_GRIDS):
            contenders = self._positions([trial for trial in self._survey(score) if _contends(trial, self.best)])
            step = (self.end - self.start) / (self.points - 1)
            start = np.maximum(contenders.min(axis=0) - step, 0.0)
            end = np.minimum(contenders.max(axis=0) + step, 1.0)
            at_rest = (np.maximum(abs(start - self.start), abs(end - self.end)) <= step / 2).all()
            self.start, self.end = start, end
            if at_rest:
                return

    def settle(self, score: Score) -> None:
        near = [trial for trial in self._survey(score) if trial.value < self.best.value * (1 + _FITTED)]
        if not self.ranges or len(near) <= math.comb(len(self.ranges) + 2, 2):
            return
        start = self._positions([self.best])[0]
        lowest = _parabola_minimum(self._positions(near), np.log([trial.value for trial in near]), start)
        fitted = score(self.listed | {x.name: x.at(u) for x, u in zip(self.ranges, lowest, strict=True)})
        # On a lattice, or beside infeasible designs, the parabola can be plainly wrong.
        if fitted.value <= self.best.value + self.best.error:
            self.best = fitted


def _parabola_minimum(points: np.ndarray, values: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Of a quadratic fitted to logarithms of the objective, within the extent of the points."""
    from scipy.optimize import Bounds, minimize

    low, width = points.min(axis=0), np.ptp(points, axis=0)
    scale = np.where(width > 0, width, 1.0)

    def terms(x: np.ndarray) -> list[float]:
        return [a * b for a, b in itertools.combinations_with_replacement([1.0, *x], 2)]

    # Valleys are lopsided, so points high on their walls would pull the minimum aside.
    heights = (values - values.min()) / _MARGIN
    weights = 1 / (0.5 + heights)
    matrix = np.array([terms(x) for x in (points - low) / scale])
    coefficients = np.linalg.lstsq(weights[:, None] * matrix, weights * heights)[0]
    found = minimize(lambda x: coefficients @ terms(x), (start - low) / scale, bounds=Bounds(0.0, width / scale))
    return low + scale * found.x
