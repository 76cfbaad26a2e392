"""Stages that map one signal to another, whatever the chart."""

import math

from arlsim_kernels.compiler import stage
from arlsim_kernels.lanes import Params, Rows, fma, splat, where
from arlsim_kernels.layout import AGE, CHANGE


@stage
def linear(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """y = A x on each of ``groups`` consecutive groups of columns. params: groups, A's shape, A by rows."""
    groups, height, width = int(params[0]), int(params[1]), int(params[2])
    for group in range(groups):
        for i in range(height):
            # Two steps at a time share the look-up of a weight; blocks always have room for an even count.
            for t in range(0, steps, 2):
                first, second = splat(0.0), splat(0.0)
                for j in range(width):
                    weight = params[3 + i * width + j]
                    if weight != 0.0:
                        first = fma(weight, x[group * width + j, t], first)
                        second = fma(weight, x[group * width + j, t + 1], second)
                y[group * height + i, t], y[group * height + i, t + 1] = first, second


@stage
def affine(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """y = offset + factor x. params: columns, then an offset and a factor for each."""
    for j in range(int(params[0])):
        offset, factor = params[1 + 2 * j], params[2 + 2 * j]
        for t in range(steps):
            y[j, t] = fma(factor, x[j, t], offset)


@stage
def change(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """From the change point on, y = offset + slope (changed samples so far) + factor x; before it y stays.

    params: columns, then an offset, a slope and a factor for each.
    """
    start = clock[AGE] - clock[CHANGE] + 2.0
    for j in range(int(params[0])):
        offset, slope, factor = params[1 + 3 * j], params[2 + 3 * j], params[3 + 3 * j]
        for t in range(steps):
            changed = start + t
            y[j, t] = where(changed > 0.0, fma(factor, x[j, t], fma(slope, changed, offset)), y[j, t])


@stage
def squared_norm(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """The sum of squares of the columns. params: columns."""
    for t in range(steps):
        total = splat(0.0)
        for j in range(int(params[0])):
            total = fma(x[j, t], x[j, t], total)
        y[0, t] = total


@stage
def timer(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """The running sum of all columns. params: columns, and whether it waits for the change point."""
    start = clock[AGE] - clock[CHANGE] + 2.0 if params[1] else splat(math.inf)
    elapsed = state[0]
    for t in range(steps):
        for j in range(int(params[0])):
            elapsed += where(start + t > 0.0, x[j, t], 0.0)
        y[0, t] = elapsed
    state[0] = elapsed
