"""How the objective rises around the best design, and which designs are nearly as good."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from arlsim.design.changes import Variables, scalars
from arlsim.design.problem import Score, Trial, best_of
from arlsim.design.space import PROFILE_POINTS, Choice, Range

# A design within this share of the best objective is nearly as good.
NEAR = 0.01


def profile(name: str, at: Sequence[Any], values: Any, errors: Any) -> Variables:
    """The variables of one profile. An infeasible design, or one that never signals, is NaN."""
    dims, finite = (f"{name}_point",), np.isfinite(values)
    return {
        f"profile_{name}_at": (dims, np.array(at)),
        f"profile_{name}": (dims, np.where(finite, values, np.nan)),
        f"profile_{name}_error": (dims, np.where(finite, errors, np.nan)),
    }


def near_range(name: str, low: float, high: float, low_error: float = 0.0, high_error: float = 0.0) -> Variables:
    ends = {"low": low, "low_error": low_error, "high": high, "high_error": high_error}
    return scalars({f"{name}_{end}": value for end, value in ends.items()})


def _of_trials(name: str, at: Sequence[Any], trials: Sequence[Trial]) -> Variables:
    return profile(name, at, [trial.value for trial in trials], [trial.error for trial in trials])


def of_choice(choice: Choice, best: Trial, finalists: Sequence[Trial]) -> Variables:
    """The best objective at each listed value, whatever the other parameters have to be for it."""
    name = choice.name.dimension
    trials = [best_of(trial for trial in finalists if trial.design[choice.name] is x) for x in choice.values]
    at = [choice.stored(x) for x in choice.values]
    if not choice.numeric:
        return _of_trials(name, at, trials)
    near = [x for x, trial in zip(at, trials, strict=True) if trial.value <= best.value * (1 + NEAR)]
    return near_range(name, np.fmin.reduce(near), np.fmax.reduce(near)) | _of_trials(name, at, trials)


def of_range(variable: Range, best: Trial, score: Score) -> Variables:
    """The objective along one range, with the other parameters held at their best values."""
    name, centre, grid = variable.name.dimension, best.design[variable.name], variable.grid(PROFILE_POINTS)
    low, low_error = _end(variable, best, score, [x for x in reversed(grid) if x < centre])
    high, high_error = _end(variable, best, score, [x for x in grid if x > centre])
    trials = [score(best.design | {variable.name: x}) for x in grid]
    return near_range(name, low, high, low_error, high_error) | _of_trials(name, grid, trials)


def _end(variable: Range, best: Trial, score: Score, outwards: Sequence[float]) -> tuple[float, float]:
    """Where the objective first rises past ``NEAR`` on one side, and the error of that point."""
    from scipy.optimize import brentq

    def excess(x: float) -> float:
        return 1 - best.value * (1 + NEAR) / score(best.design | {variable.name: x}).value

    inside = centre = best.design[variable.name]
    for outside in outwards:
        if excess(outside) > 0:
            break
        inside = outside
    else:
        return inside, 0.0
    # On a parabola, an error in the rise moves the end by half as large a share of its distance from the centre.
    blur = max(math.sqrt(2) * best.error / best.value / (2 * NEAR), 0.0 if variable.whole or variable.coarse else 1e-5)
    if variable.whole or variable.coarse:
        between = variable.between(inside, outside)
        end = between[bisect.bisect_right(between, False, lo=1, key=lambda x: excess(x) > 0) - 1]
    else:
        end = brentq(excess, inside, outside, xtol=min(blur, 0.2) / 4 * abs(outside - inside))
    return end, blur * abs(end - centre)
