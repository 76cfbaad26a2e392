"""The regression that a moving average with a step reduces to, once its coefficients are fixed."""

import math

import numpy as np

from arlsim_kernels.compiler import inline, kernel


@inline
def _cholesky(gram: np.ndarray) -> None:
    """In place, on the lower triangle. A matrix that is not positive definite gives NaN."""
    for i in range(len(gram)):
        for j in range(i + 1):
            rest = gram[i, j]
            for k in range(j):
                rest -= gram[i, k] * gram[j, k]
            gram[i, j] = rest / gram[j, j] if j < i else math.sqrt(rest) if rest > 0 else math.nan


@kernel("void(f8[:, ::1], i8, f8[:, :, :, :, ::1], f8[:, :, ::1], f8[:, :, ::1])")
def regressions(
    series: np.ndarray, n_before: int, coefficients: np.ndarray, whiteners: np.ndarray, factors: np.ndarray
) -> None:
    """For each trial point, the lower Cholesky factor of the cross products of the filtered columns.

    The filter is y[t] = x[t] + sum over lags of K y[t - lag], with K over [point, period, lag, row, column]. The
    columns are the q p shocks before the series (if ``factors`` has room for them), the p means, the p steps, and
    the whitened series, which is over [time, variable]. The shocks are observations of themselves too.
    """
    (n, p), q, width = series.shape, coefficients.shape[2], factors.shape[1]
    shocks = width - 2 * p - 1
    # The newest row of the filtered columns comes first, and then the q before it.
    rows = np.empty((q + 1, p, width))
    for point in range(len(factors)):
        gram = factors[point]
        gram[:], rows[:] = 0.0, 0.0
        for shock in range(shocks):
            gram[shock, shock] = rows[shock // p, shock % p, shock] = 1.0
        for t in range(n):
            period = int(t >= n_before)
            for lag in range(q, 0, -1):
                for i in range(p):
                    for a in range(width):
                        rows[lag, i, a] = rows[lag - 1, i, a]
            for i in range(p):
                whitened = 0.0
                for j in range(i + 1):
                    whitened += whiteners[point, i, j] * series[t, j]
                for a in range(width):
                    own = whitened if a == width - 1 else float(a == shocks + i or (period and a == shocks + p + i))
                    for lag in range(q):
                        for j in range(p):
                            own += coefficients[point, period, lag, i, j] * rows[lag + 1, j, a]
                    # The shocks' columns die away, and subnormal numbers are slow.
                    rows[0, i, a] = own = 0.0 if abs(own) < 1e-100 else own
                    for b in range(a + 1):
                        gram[a, b] += own * rows[0, i, b]
        _cholesky(gram)
