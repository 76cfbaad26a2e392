"""Statistics of the covariance matrix of n pairs, which lie in the columns 2 i and 2 i + 1."""

import math

from arlsim_kernels.compiler import inline, stage
from arlsim_kernels.elementary import log
from arlsim_kernels.lanes import Params, Rows, Vec, fma, splat

# Keeps a singular subgroup finite.
_TINY = 1e-300


@inline
def _covariances(x: Rows, t: int, n: int) -> tuple[Vec, Vec, Vec]:
    """The two variances and the covariance, with divisor n - 1."""
    # Measured from the first pair, a large mean costs no digits and a constant variable has exactly no spread.
    sum_a, sum_b, aa, bb, ab = splat(0.0), splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for i in range(1, n):
        a, b = x[2 * i, t] - x[0, t], x[2 * i + 1, t] - x[1, t]
        sum_a, sum_b = sum_a + a, sum_b + b
        aa, bb, ab = fma(a, a, aa), fma(b, b, bb), fma(a, b, ab)
    mean_a, mean_b, divisor = sum_a * (1.0 / n), sum_b * (1.0 / n), 1.0 / (n - 1)
    return (aa - mean_a * sum_a) * divisor, (bb - mean_b * sum_b) * divisor, (ab - mean_a * sum_b) * divisor


@inline
def _correlation(x: Rows, t: int, n: int, largest: float) -> Vec:
    aa, bb, ab = _covariances(x, t, n)
    return min(largest, max(-largest, ab / math.sqrt(max(_TINY, aa * bb))))


@stage
def correlation(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Pearson's r; 0 if a variable is constant. params: n."""
    for t in range(steps):
        y[0, t] = _correlation(x, t, int(params[0]), 1.0)


@stage
def fisher_z(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """sqrt(n - 3) (atanh r - centre). params: n, centre."""
    n, centre, gain = int(params[0]), params[1], math.sqrt(params[0] - 3)
    for t in range(steps):
        r = _correlation(x, t, n, 1.0 - 2.0**-53)
        y[0, t] = gain * (0.5 * log((1.0 + r) / (1.0 - r)) - centre)


@stage
def generalized_variance(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """The root of the determinant, over that of the in-control correlation matrix. params: n, its rho."""
    n, gain = int(params[0]), 1.0 / (1.0 - params[1] ** 2)
    for t in range(steps):
        aa, bb, ab = _covariances(x, t, n)
        y[0, t] = math.sqrt(max(0.0, gain * (aa * bb - ab * ab)))


@stage
def likelihood_ratio(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """(n - 1) (trace - log determinant - 2) of S over the in-control correlation matrix. params: n, its rho."""
    n, rho, gain = int(params[0]), params[1], 1.0 / (1.0 - params[1] ** 2)
    for t in range(steps):
        aa, bb, ab = _covariances(x, t, n)
        trace, determinant = gain * (aa + bb - 2.0 * rho * ab), gain * (aa * bb - ab * ab)
        y[0, t] = (n - 1.0) * (trace - log(max(_TINY, determinant)) - 2.0)
