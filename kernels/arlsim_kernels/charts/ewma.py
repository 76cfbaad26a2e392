"""Exponentially weighted moving averages of one variable."""

import math

import numpy as np

from arlsim_kernels.compiler import inline, stage
from arlsim_kernels.lanes import Params, Rows, Vec, any_lane, convert, fma, splat, where


@inline
def fade(weight: Vec, factor: float) -> Vec:
    """The next term of a geometric sequence, cut to 0 before it turns subnormal and slow."""
    return where(weight > 1e-18, weight * factor, 0.0)


@stage
def two_sided(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """The common case, with y = |z|: fixed limits around 0. params: 1 - lam, weight of x."""
    keep, weight = params[0], params[1]
    z = state[0]
    for t in range(steps):
        z = fma(keep, z, weight * x[0, t])
        y[0, t] = abs(z)
    state[0] = z


@inline
def _widening(missing: Vec) -> Vec:
    """1 / sqrt(1 - missing) to 1e-13, by a Newton step from single precision: half the time of double's root."""
    variance = 1.0 - missing
    rough = convert(1.0 / math.sqrt(convert(variance, np.float32)), np.float64)
    return rough * fma(-0.5 * variance, rough * rough, 1.5)


@stage
def narrowed(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """``two_sided`` with exact-variance limits. state: z, and (1 - lam)**(2 t)."""
    keep, weight = params[0], params[1]
    z, missing = state[0], state[1]
    for t in range(steps):
        z, missing = fma(keep, z, weight * x[0, t]), fade(missing, keep * keep)
        y[0, t] = abs(z) * _widening(missing)
    state[0], state[1] = z, missing


@stage
def general(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Two averages of the same data, one for each limit, which differ only by their starts.

    y: the score, the upper average, the lower one. The score is the larger of two lines in the averages'
    distances from the centre, which exact-variance limits first divide by sqrt(1 - (1 - lam)**(2 t)).
    params: lam, centre, floor, ceiling, and the slope and intercept of each line.
    state: both averages, and (1 - lam)**(2 t), or 0 for fixed limits.
    """
    lam, centre, floor, ceiling = params[0], params[1], params[2], params[3]
    up_slope, up_base, down_slope, down_base = params[4], params[5], params[6], params[7]
    upper, lower, missing = state[0], state[1], state[2]
    widen, young = splat(1.0), any_lane(missing > 0.0)
    for t in range(steps):
        upper = min(ceiling, max(floor, fma(1.0 - lam, upper, lam * x[0, t])))
        lower = min(ceiling, max(floor, fma(1.0 - lam, lower, lam * x[0, t])))
        if young:
            missing = fade(missing, (1.0 - lam) * (1.0 - lam))
            widen = _widening(missing)
        above = fma(up_slope, (upper - centre) * widen, up_base)
        y[0, t] = max(above, fma(down_slope, (lower - centre) * widen, down_base))
        y[1, t], y[2, t] = upper, lower
    state[0], state[1], state[2] = upper, lower, missing
