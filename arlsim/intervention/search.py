"""The maximum of a likelihood, and its curvature there.

Short series often have several local maxima, one of them on the edge of the invertible region. So one series is
scanned on a grid first, and the search starts from each of the grid's best local maxima.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arlsim.intervention.likelihood import Likelihood

# The most grid points on an axis, by the number of axes, and the budget of filtered values that thins them.
_AXIS_POINTS = {1: 21, 2: 11, 4: 7}
_GRID_BUDGET = 4e6
_GRADIENT_STEP = 1e-6
CURVATURE_STEP = 1e-4


class Optimum(NamedTuple):
    cost: float
    point: np.ndarray
    converged: bool


def _grid_starts(likelihood: Likelihood) -> np.ndarray:
    from scipy.ndimage import generate_binary_structure, minimum_filter

    size = likelihood.size
    count = min(max(int((_GRID_BUDGET / len(likelihood.series)) ** (1 / size)), 3), _AXIS_POINTS[size])
    # Closer together near the edge, where the cost changes faster. On it the exact cost is level: no place to start.
    axis = np.cos(np.pi * ((np.arange(count) + 0.5) / count if likelihood.exact else np.linspace(0, 1, count)))
    points = axis[np.indices((count,) * size).reshape(size, -1).T]
    costs = likelihood.cost(points)
    nearby = minimum_filter(
        costs.reshape((count,) * size), footprint=generate_binary_structure(size, 1), mode="nearest"
    )
    lowest = np.flatnonzero(costs == nearby.ravel())
    return points[lowest[np.argsort(costs[lowest])[: 2 * size]]]


def _descend(likelihood: Likelihood, start: np.ndarray) -> Optimum:
    from scipy.optimize import minimize

    size, reach = likelihood.size, likelihood.reach
    stencil = _GRADIENT_STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

    def cost_and_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
        costs = likelihood.cost(point + stencil)
        return costs[0], (costs[1 : size + 1] - costs[size + 1 :]) / (2 * _GRADIENT_STEP)

    options = {"gtol": 1e-7, "ftol": 1e-13, "maxiter": 500}
    found = minimize(
        cost_and_gradient, start, jac=True, method="L-BFGS-B", bounds=[(-reach, reach)] * size, options=options
    )
    # A line search that fails has met the rounding of the cost. Only running out of steps is a failure.
    return Optimum(float(found.fun), found.x, found.status != 1)


def on_edge(likelihood: Likelihood, point: np.ndarray) -> np.ndarray:
    """For each coordinate."""
    return abs(point) > likelihood.reach - 2 * CURVATURE_STEP


def maximise(likelihood: Likelihood, single: Optimum | None = None) -> Optimum:
    """``single`` is the optimum with gamma = theta, if it is known. The result is never worse than that."""
    starts = _grid_starts(likelihood) if likelihood.p == 1 else [np.zeros(likelihood.size)]
    best = min((_descend(likelihood, start) for start in starts), key=lambda optimum: optimum.cost)
    if single and single.cost < best.cost:
        best = _descend(likelihood, np.r_[single.point[: likelihood.coefficients // 2], single.point])
    if likelihood.p == 1 and likelihood.exact and (edge := on_edge(likelihood, best.point)).any():
        # The exact likelihood can be level on the edge without having a maximum there.
        again = _descend(likelihood, np.where(edge, 1 - 1 / len(likelihood.series), 1.0) * best.point)
        best = again if again.cost < best.cost - 1e-10 else best
    return best


def covariance_root(likelihood: Likelihood, point: np.ndarray) -> np.ndarray | None:
    """A root of the inverse of the observed information, or None where the point is no proper maximum."""
    if on_edge(likelihood, point).any():
        return None
    steps, (rows, columns) = CURVATURE_STEP * np.eye(likelihood.size), np.tril_indices(likelihood.size)
    corners = [point + a * steps[rows] + b * steps[columns] for a in (1, -1) for b in (1, -1)]
    information = np.zeros_like(steps)
    information[rows, columns] = [1, -1, -1, 1] @ likelihood.cost(np.vstack(corners)).reshape(4, -1)
    try:
        lower = np.linalg.cholesky(information * likelihood.series.size / (2 * CURVATURE_STEP) ** 2)
    except np.linalg.LinAlgError:
        return None
    return np.linalg.inv(lower).T
