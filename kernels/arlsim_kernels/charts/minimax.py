"""The largest and the smallest of p standardised values.

Both stages take ``bridge`` = limit + inner, or -inf without inner limits. Adding it to the minimum, or to minus
the maximum, gives a number that passes the outer limit just when the inner one is crossed.
"""

from arlsim_kernels.compiler import stage
from arlsim_kernels.lanes import Params, Rows, splat, where


@stage
def extremes(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """y: the score, the maximum. params: p, bridge."""
    p, bridge = int(params[0]), params[1]
    for t in range(steps):
        top = bottom = x[0, t]
        for j in range(1, p):
            top, bottom = max(top, x[j, t]), min(bottom, x[j, t])
        y[0, t], y[1, t] = max(max(top, -bottom), max(bottom, -top) + bridge), top


@stage
def verdicts(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """y: the value of largest size, the maximum, the minimum, the verdict, the variable named, whether it is right.

    params: p, bridge, threshold, whether a variable beyond the outer limit is credited even when the verdict is
    "all", the true joint move (1, -1 or 0), then each variable's true move. A verdict is 0 without a signal,
    +-1 for one variable, +-2 for all and 3 if it is unclear.
    """
    p, bridge, threshold, lenient, joint = int(params[0]), params[1], params[2], params[3], params[4]
    for t in range(steps):
        top = bottom = x[0, t]
        top_index = bottom_index = splat(1.0)
        top_move = bottom_move = splat(params[5])
        for j in range(1, p):
            z = x[j, t]
            higher, lower = z > top, z < bottom
            top, bottom = max(top, z), min(bottom, z)
            top_index, bottom_index = where(higher, j + 1.0, top_index), where(lower, j + 1.0, bottom_index)
            top_move, bottom_move = where(higher, params[5 + j], top_move), where(lower, params[5 + j], bottom_move)
        high, low = top > threshold, -bottom > threshold
        raised, sunk = bottom + bridge > threshold, bridge - top > threshold
        one = where(high, 1.0, 0.0) - where(low, 1.0, 0.0)
        every = where(raised, 2.0, 0.0) - where(sunk, 2.0, 0.0)
        verdict = where((high & low) | (raised & sunk), 3.0, where(raised | sunk, every, one))
        named = one if lenient else where(abs(verdict) == 1.0, verdict, 0.0)
        right = verdict == 2.0 * joint if joint else named * where(high, top_move, bottom_move) > 0.0
        y[0, t], y[1, t], y[2, t], y[3, t] = where(top >= -bottom, top, bottom), top, bottom, verdict
        y[4, t] = where(abs(verdict) == 1.0, where(high, top_index, bottom_index), 0.0)
        y[5, t] = where(right, 1.0, 0.0)
