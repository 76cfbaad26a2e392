from arlsim_kernels.compiler import stage
from arlsim_kernels.generator import uniform
from arlsim_kernels.lanes import Params, Rows, where


@stage
def contaminate(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Scale each item by ``wide`` with probability ``fraction``. params: n, p, fraction, wide, narrow."""
    n, p, fraction, wide, narrow = int(params[0]), int(params[1]), params[2], params[3], params[4]
    for t in range(steps):
        for i in range(n):
            factor = where(uniform(state, True) < fraction, wide, narrow)
            for j in range(i * p, (i + 1) * p):
                y[j, t] = factor * x[j, t]
