import math

import numpy as np

from arlsim_kernels.compiler import stage
from arlsim_kernels.lanes import Params, Rows, convert, count_bits, fma, view, where


@stage
def band(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """The larger of two lines in x, one for each limit. params: slope and intercept of each."""
    up_slope, up_base, down_slope, down_base = params[0], params[1], params[2], params[3]
    for t in range(steps):
        y[0, t] = max(fma(up_slope, x[0, t], up_base), fma(down_slope, x[0, t], down_base))


@stage
def runs_rule(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Make the score infinite when r of the last m have side * x > bound. params: r, m, side, bound.

    The state holds the history as bits.
    """
    r, window, side, bound = int(params[0]), (1 << int(params[1])) - 1, params[2], params[3]
    history = view(state[0], np.uint64)
    for t in range(steps):
        history = ((history << 1) | convert(side * x[0, t] > bound, np.uint64)) & window
        y[0, t] = where(count_bits(history) >= r, math.inf, y[0, t])
    state[0] = view(history, np.float64)
