"""The law of the range of independent standard normal items."""

from __future__ import annotations

import functools
import math

import numpy as np

from arlsim.statistics.laws.table import PositiveLaw, Table


def _log_inside(middle: np.ndarray, half: np.ndarray) -> np.ndarray:
    """log P(|Z - middle| < half), for middle >= 0."""
    from scipy.special import ndtr

    above, far = ndtr(-middle - half), ndtr(-np.abs(middle - half))
    # The difference of two cdfs has no digits left in a short interval: use its Taylor series there.
    square, h = middle**2, half**2
    series = 1 + h / 6 * (square - 1 + h / 20 * ((square - 6) * square + 3))
    short = np.log(2 * half * np.abs(series)) - square / 2 - math.log(2 * math.pi) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(half < 3e-3, short, np.where(middle > half, np.log(far - above), np.log1p(-far - above)))


@functools.lru_cache(maxsize=64)
def range_law(n: int) -> PositiveLaw:
    """The density at w is an integral over the midrange m of phi(m - w/2) phi(m + w/2) P(|Z - m| < w/2)^(n-2)."""
    grid = np.linspace(0.0, 1.0, 48 if n < 50 else 160)
    rule = np.r_[0.5, np.ones(len(grid) - 1)] * grid[1]

    def log_density(u: np.ndarray) -> np.ndarray:
        # The integrand is even and entire, so the trapezoidal rule converges exponentially. It is log-concave,
        # and narrow where w is small or n large: halve the reach while the rest is negligible.
        half = np.exp(u)[:, None] / 2
        top = (n - 2) * _log_inside(np.zeros(1), half)

        def log_integrand(middle: np.ndarray) -> np.ndarray:
            return (n - 2) * _log_inside(middle, half) - top - middle**2

        reaches = 6.5 * 0.7 ** np.arange(2 + int(1.5 * math.log(n)))
        reach = reaches[(log_integrand(reaches) < -40).sum(axis=1) - 1]
        integral = reach * (np.exp(log_integrand(reach[:, None] * grid)) @ rule)
        return u + (top - half**2)[:, 0] + np.log(integral)

    typical = 2 * math.sqrt(2 * math.log(n)) - 1.1
    return PositiveLaw(Table(log_density, math.log(typical), 0.5 / typical**1.5, (-20.0, math.inf)), n - 2)
