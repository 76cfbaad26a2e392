"""The spread of the n columns of a subgroup."""

import math

from arlsim_kernels.compiler import stage
from arlsim_kernels.lanes import Params, Rows, fma, splat


@stage
def variance(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """The variance with divisor n - 1. params: n, whether to take its root."""
    n, root = int(params[0]), params[1]
    share, divisor = 1.0 / n, 1.0 / (n - 1)
    for t in range(steps):
        # Two passes, because a sum of raw squares loses its digits to a large mean.
        total, squares = splat(0.0), splat(0.0)
        for i in range(n):
            total += x[i, t]
        mean = total * share
        for i in range(n):
            deviation = x[i, t] - mean
            squares = fma(deviation, deviation, squares)
        y[0, t] = math.sqrt(squares * divisor) if root else squares * divisor


@stage
def sample_range(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """The largest item less the smallest. params: n."""
    for t in range(steps):
        smallest = largest = x[0, t]
        for i in range(1, int(params[0])):
            smallest, largest = min(smallest, x[i, t]), max(largest, x[i, t])
        y[0, t] = largest - smallest
