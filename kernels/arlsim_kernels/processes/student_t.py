import math

import numpy as np

from arlsim_kernels.compiler import stage
from arlsim_kernels.elementary import exp, log
from arlsim_kernels.generator import circle, gamma, radial_uniform, random_bits
from arlsim_kernels.lanes import Params, Rows, convert
from arlsim_kernels.layout import AGE


@stage
def student_t(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Independent t variates of unit variance, by Bailey's (1994) polar method. params: columns, df."""
    df = params[1]
    for t in range(steps):
        for j in range(int(params[0])):
            bits = random_bits(state, True)
            radius = math.sqrt((df - 2.0) * (exp(log(radial_uniform(bits)) * (-2.0 / df)) - 1.0))
            # The other coordinate of the point is uncorrelated with this one, but not independent of it.
            y[j, t] = radius * convert(circle(bits)[0], np.float64)


@stage
def elliptical_t(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Turn normal items into t items of the same variance, with one divisor an item. params: n, p, df."""
    n, p, df = int(params[0]), int(params[1]), params[2]
    every_lane = clock[AGE] >= 0.0
    for t in range(steps):
        for i in range(n):
            factor = math.sqrt((df / 2 - 1.0) / gamma(state, df / 2, every_lane))
            for j in range(i * p, (i + 1) * p):
                y[j, t] = factor * x[j, t]
