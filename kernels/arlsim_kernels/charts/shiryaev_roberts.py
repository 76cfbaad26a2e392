from arlsim_kernels.compiler import stage
from arlsim_kernels.elementary import exp
from arlsim_kernels.lanes import Params, Rows, fma


@stage
def shiryaev_roberts(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """R = (1 + R) exp(d x - d**2 / 2), held below 1e300 so that it can come down again. params: d."""
    d = params[0]
    r = state[0]
    for t in range(steps):
        r = min(1e300, (1.0 + r) * exp(fma(d, x[0, t], -0.5 * d * d)))
        y[0, t] = r
    state[0] = r
