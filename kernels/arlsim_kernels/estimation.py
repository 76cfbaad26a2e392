"""Phase I on the lanes: gather the sums of a reference sample, and standardise by a run's own estimates."""

from arlsim_kernels.compiler import stage
from arlsim_kernels.lanes import Params, Rows, fma, splat


@stage
def gather(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Running sums of the subgroup means, and of the products of deviations from them (from 0 if n = 1).

    params: n, p. y: a score of 0, the p sums, then the lower triangle of products. state: the same sums, and p means.
    """
    n, p = int(params[0]), int(params[1])
    means = p + p * (p + 1) // 2
    for t in range(steps):
        y[0, t] = 0.0
        for j in range(p):
            total = splat(0.0)
            for i in range(n):
                total += x[i * p + j, t]
            state[j] += total / n
            state[means + j] = total / n if n > 1 else splat(0.0)
        row = p
        for j in range(p):
            for k in range(j + 1):
                total = state[row]
                for i in range(n):
                    total = fma(x[i * p + j, t] - state[means + j], x[i * p + k, t] - state[means + k], total)
                state[row] = total
                row += 1
        for row in range(means):
            y[1 + row, t] = state[row]


@stage
def restandardise(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Each item becomes b + A item. params: n, p. state: b, then the lower triangle of A by rows."""
    n, p = int(params[0]), int(params[1])
    for i in range(n):
        for j in range(p):
            for t in range(steps):
                total = state[j]
                for k in range(j + 1):
                    total = fma(state[p + j * (j + 1) // 2 + k], x[i * p + k, t], total)
                y[i * p + j, t] = total
