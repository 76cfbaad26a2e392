import math

from arlsim_kernels.compiler import stage
from arlsim_kernels.lanes import Params, Rows, fma, splat


@stage
def mcusum(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Crosier's (1988) sum of whitened vectors, shortened by k at each step. params: p, k.

    state: the factor that shortens the sum, which the next step applies, then the sum before shortening.
    """
    p, k = int(params[0]), params[1]
    shrink = state[0]
    for t in range(steps):
        total = splat(0.0)
        for j in range(p):
            moved = fma(shrink, state[1 + j], x[j, t])
            state[1 + j] = moved
            total = fma(moved, moved, total)
        length = math.sqrt(total)
        y[0, t] = max(0.0, length - k)
        shrink = y[0, t] / max(1e-300, length)
    state[0] = shrink
