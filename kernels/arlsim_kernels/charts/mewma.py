from arlsim_kernels.charts.ewma import fade
from arlsim_kernels.compiler import stage
from arlsim_kernels.lanes import Params, Rows, fma, splat


@stage
def mewma(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """The squared length of an average of whitened vectors, over its variance.

    params: p, lam, whether the variance is exact. state: (1 - lam)**(2 t), then the average divided by lam.
    """
    p, lam, exact = int(params[0]), params[1], params[2]
    missing = state[0]
    for t in range(steps):
        total = splat(0.0)
        for j in range(p):
            z = fma(1.0 - lam, state[1 + j], x[j, t])
            state[1 + j] = z
            total = fma(z, z, total)
        total *= lam * (2.0 - lam)
        if exact:
            missing = fade(missing, (1.0 - lam) * (1.0 - lam))
            total /= 1.0 - missing
        y[0, t] = total
    state[0] = missing
