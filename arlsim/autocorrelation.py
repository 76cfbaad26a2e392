"""Whether a series is autocorrelated, and how long the blocks of its bootstrap should be."""

from __future__ import annotations

import math

import numpy as np

# The level of the test, shared among the variables.
LEVEL = 0.01
_TESTED_LAGS = 10


def autocorrelation(series: np.ndarray, lags: int) -> np.ndarray:
    """At the lags 0 to ``lags``, about the mean and with one divisor for all."""
    x = series - series.mean()
    size = 2 ** math.ceil(math.log2(len(x) + lags + 1))
    products = np.fft.irfft(abs(np.fft.rfft(x, size)) ** 2, size)[: lags + 1]
    return products / products[0]


def is_autocorrelated(series: np.ndarray, level: float = LEVEL) -> bool:
    """Ljung and Box's (1978) test, on 10 lags or a fifth of the series."""
    from scipy.special import chdtrc

    count = len(series)
    if (lags := min(_TESTED_LAGS, count // 5)) < 1 or np.ptp(series) == 0:
        return False
    terms = autocorrelation(series, lags)[1:] ** 2 / (count - np.arange(1, lags + 1))
    return bool(chdtrc(lags, count * (count + 2) * terms.sum()) < level)


def block_length(items: np.ndarray) -> int:
    """For ``items[item, variable]``: 1 if no variable is autocorrelated, and else the longest that one needs."""
    level = LEVEL / items.shape[1]
    return max((_stationary_block(x) for x in items.T if is_autocorrelated(x, level)), default=1)


def _stationary_block(series: np.ndarray) -> int:
    """The mean length by Politis and White's (2004) rule, as corrected by Patton, Politis and White (2009)."""
    count, quiet = len(series), 5
    reach = math.ceil(math.sqrt(count)) + quiet
    rho = autocorrelation(series, reach + quiet)
    # The window is twice the last lag before five in a row that are too small to tell from 0.
    small = abs(rho[1:]) < 2 * math.sqrt(math.log10(count) / count)
    found = np.flatnonzero(np.lib.stride_tricks.sliding_window_view(small, quiet).all(axis=1))
    window = min(2 * max(found[0], 1), reach) if len(found) else reach
    lags = np.arange(1, window + 1)
    tapered = np.minimum(1, 2 * (1 - lags / window)) * rho[lags]
    ratio = 2 * (lags @ tapered) / max(abs(1 + 2 * tapered.sum()), 1e-12)
    return max(2, math.ceil(min((ratio**2 * count) ** (1 / 3), 3 * math.sqrt(count), count / 3)))
