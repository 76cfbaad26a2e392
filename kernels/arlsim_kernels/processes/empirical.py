"""Resampling from a table of items, which ends the parameters: variable j of item i lies at i p + j."""

import math

from arlsim_kernels.compiler import stage
from arlsim_kernels.generator import uniform
from arlsim_kernels.lanes import Params, Rows, where
from arlsim_kernels.layout import GENERATOR_ROWS


@stage
def resample(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Independent items. params: n, p, the number of items, the table."""
    n, p, count = int(params[0]), int(params[1]), params[2]
    for t in range(steps):
        for i in range(n):
            start = min(math.floor(uniform(state, True) * count), count - 1.0) * p + 3.0
            for j in range(p):
                y[i * p + j, t] = params[start + j]


@stage
def resample_blocks(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Consecutive items around a circle. Before a subgroup the place may jump, to a multiple of ``stride``.

    params: n, p, the number of items, stride, the probability of a jump, and the table with its first n items again.
    state: the next item, or -1 before the first jump.
    """
    n, p, count, stride, chance = int(params[0]), int(params[1]), params[2], params[3], params[4]
    starts, place = count / stride, state[GENERATOR_ROWS]
    for t in range(steps):
        jumps = (uniform(state, True) < chance) | (place < 0.0)
        place = where(jumps, min(math.floor(uniform(state, True) * starts), starts - 1.0) * stride, place)
        start = place * p + 5.0
        for j in range(n * p):
            y[j, t] = params[start + j]
        place = where(place + n < count, place + n, place + n - count)
    state[GENERATOR_ROWS] = place
