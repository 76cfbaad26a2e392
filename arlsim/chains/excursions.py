"""The likeliest ways to a very rare signal of the Shiryaev-Roberts chart, in the form of ``Chart.barriers``.

log R is convex in the data, so the paths that signal are a union of half-spaces, one for each tangent. The
nearest are the tangents at the paths of least action. On those the data are ``push - away``, for a mean that is
``away`` from the limit, and the push grows by the factor (1 + R) / R a sample.
"""

from __future__ import annotations

import functools
import math

import numpy as np

# Below this tuning the paths are too long to follow.
_LEAST_TUNING = 0.05


@functools.lru_cache(maxsize=64)
def barriers(d: float, limit: float) -> list[tuple[float, float]]:
    """For the chart that is tuned to ``d`` standard errors. Empty if they are not known."""
    if d < _LEAST_TUNING:
        return []
    away, phase = (x.ravel() for x in np.meshgrid(np.r_[0.0, np.geomspace(1e-3, 30, 80)], np.arange(16) / 16))
    fall, top = d * (d / 2 + away), math.log(limit)
    # Each path leaves the point at which R rests, with a push too small to matter yet.
    state, push = -fall - np.log(-np.expm1(-fall)), 1e-3 * min(d, 1.0) * np.exp(-phase * np.minimum(fall, 30))
    sums, ways = np.zeros((3, len(away))), [np.array([[(top + d * d / 2) / d], [1.0]])]
    while len(state):
        push = push * (1 + np.exp(-np.maximum(state, -40)))
        state = np.logaddexp(0.0, state) + d * push - fall
        sums += push, push * push, push * (push - away)
        done = state >= top
        total, squares, along = sums[:, done]
        ways.append(np.array([along + (top - state[done]) * push[done] / d, total]) / np.sqrt(squares))
        away, fall, state, push, sums = away[~done], fall[~done], state[~done], push[~done], sums[:, ~done]
    return list(map(tuple, np.hstack(ways).T.tolist()))
