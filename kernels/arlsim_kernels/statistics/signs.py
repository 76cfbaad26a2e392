"""Signs and signed ranks about 0. Variable j of item i is in column i * p + j.

Numbers closer than ``tie`` count as equal, so that rounding does not decide between 9.9 and 10.1 around 10.
"""

from arlsim_kernels.compiler import stage
from arlsim_kernels.lanes import Params, Rows, fma, splat, where


@stage
def sign(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """offset + factor (the number of items above 0). params: n, p, tie, then an offset and a factor a variable."""
    n, p, tie = int(params[0]), int(params[1]), params[2]
    for j in range(p):
        for t in range(steps):
            count = splat(0.0)
            for i in range(n):
                count = where(x[i * p + j, t] > tie, count + 1.0, count)
            y[j, t] = fma(params[4 + 2 * j], count, params[3 + 2 * j])


@stage
def signed_rank(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """offset + factor (the sum of the midranks of |x| over the items above 0). params: as for ``sign``.

    No sort is needed: the sum counts the pairs i <= k with x_i + x_k > 0, and half of those with x_i = -x_k != 0.
    """
    n, p, tie = int(params[0]), int(params[1]), params[2]
    for j in range(p):
        for t in range(steps):
            without_ties, with_ties = splat(0.0), splat(0.0)
            for i in range(n):
                item = x[i * p + j, t]
                high = tie - item
                low = where(abs(item) > tie, -tie - item, high)
                for k in range(i + 1):
                    other = x[k * p + j, t]
                    without_ties = where(other > high, without_ties + 1.0, without_ties)
                    with_ties = where(other > low, with_ties + 1.0, with_ties)
            y[j, t] = fma(params[4 + 2 * j], 0.5 * (without_ties + with_ties), params[3 + 2 * j])
