from arlsim_kernels.compiler import stage
from arlsim_kernels.lanes import Params, Rows, where


@stage
def largest_excess(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """y = max(y, x - threshold), which keeps a NaN from either. params: threshold, whether y is still empty."""
    threshold, first = params[0], params[1]
    for t in range(steps):
        excess = x[0, t] - threshold
        y[0, t] = excess if first else where(excess != excess, excess, max(excess, y[0, t]))


@stage
def beyond(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """1 where x > threshold, else 0. params: threshold."""
    for t in range(steps):
        y[0, t] = where(x[0, t] > params[0], 1.0, 0.0)
