from arlsim_kernels.compiler import stage
from arlsim_kernels.generator import normal_pair
from arlsim_kernels.lanes import Params, Rows, any_lane, fma, rows_at, where
from arlsim_kernels.layout import AGE, GENERATOR_ROWS


@stage
def arma(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Filter standard normals, each variable by itself, from a state that every run draws from its stationary law.

    params: n, p, the order m, the innovations' sd, m AR and m MA coefficients, and a root of the state's covariance.
    state: for each variable, what the past contributes to the next m items, and a row of zeros.
    """
    n, p, m, sd = int(params[0]), int(params[1]), int(params[2]), params[3]
    ar, ma, root = 4, 4 + m, 4 + 2 * m
    new = clock[AGE] == 0.0
    for j in range(p):
        past = rows_at(state, GENERATOR_ROWS + j * (m + 1))
        if any_lane(new):
            for column in range(m):
                z = where(new, normal_pair(state, new)[0], 0.0)
                for k in range(m):
                    past[k] = fma(params[root + k * m + column], z, past[k])
        for t in range(steps):
            for i in range(j, n * p, p):
                innovation = sd * x[i, t]
                item = past[0] + innovation
                for k in range(m):
                    past[k] = fma(params[ar + k], item, fma(params[ma + k], innovation, past[k + 1]))
                y[i, t] = item
