from arlsim_kernels.compiler import stage
from arlsim_kernels.generator import uniform
from arlsim_kernels.lanes import Params, Rows
from arlsim_kernels.layout import LANES


@stage
def piecewise_inverse(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Independent variates from a quantile function that is a polynomial on each of some cells of (0, 1).

    params: columns, the length of a cell's line, the length of the guide, the guide, and the lines. Entry g of the
    guide is the place in params of the line for u = g / its length. A line has the cell's upper end, its lower
    end, the inverse of its width, and the coefficients in the position within the cell, highest power first.
    """
    columns, length, slots = int(params[0]), int(params[1]), params[2]
    for t in range(steps):
        for j in range(columns):
            y[j, t] = uniform(state, True)
    for j in range(columns):
        for t in range(steps):
            for lane in range(LANES):
                u = y[j, t, lane]
                line = int(params[3 + int(u * slots)])
                while u > params[line]:
                    line += length
                value = params[line + 3]
                if length > 4:
                    s = (u - params[line + 1]) * params[line + 2]
                    for k in range(4, 9):
                        value = value * s + params[line + k]
                y[j, t, lane] = value
