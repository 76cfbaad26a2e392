"""Cumulative sums. Reference values are in the statistic's units: the lower sum adds k - x."""

import math

from arlsim_kernels.compiler import stage
from arlsim_kernels.lanes import Params, Rows


@stage
def one_sided(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """params: side (1 or -1), reference value."""
    side, k = params[0], params[1]
    total = state[0]
    for t in range(steps):
        total = max(0.0, total + side * (x[0, t] - k))
        y[0, t] = total
    state[0] = total


@stage
def two_sided(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """y: the larger sum, the upper, the lower. params: upper and lower reference value, whether to keep both."""
    k_upper, k_lower, keep = params[0], params[1], params[2]
    upper, lower = state[0], state[1]
    for t in range(steps):
        upper = max(0.0, upper + (x[0, t] - k_upper))
        lower = max(0.0, lower + (k_lower - x[0, t]))
        y[0, t] = max(upper, lower)
        if keep:
            y[1, t], y[2, t] = upper, lower
    state[0], state[1] = upper, lower


@stage
def crosier(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """y: the size of the sum, the signed sum. params: allowance."""
    k = params[0]
    total = state[0]
    for t in range(steps):
        moved = total + x[0, t]
        size = max(0.0, abs(moved) - k)
        total = math.copysign(size, moved)
        y[0, t], y[1, t] = size, total
    state[0] = total
