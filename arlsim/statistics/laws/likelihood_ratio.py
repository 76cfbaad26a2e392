"""The exact law of W*, the likelihood-ratio statistic for the covariance matrix of normal pairs.

With v = n - 1, let v e^y1 > v e^y2 be the eigenvalues of v S / Sigma0. Then W* = v (eta1² + eta2²) / 2, where
eta² / 2 = e^y - 1 - y. So the density of W* is the integral of the eigenvalues' joint density (James, 1960)
along half a circle in the plane of eta1 and eta2.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from arlsim.statistics.laws.table import PositiveLaw, Table

# Past this factor on a variance, the integrand is too narrow for the nodes.
MAX_RATIO = 1e4


def likelihood_ratio_moments(n: int, larger: float = 1.0, smaller: float = 1.0) -> tuple[float, float]:
    """The mean and standard deviation, when Sigma / Sigma0 has these eigenvalues, by Bartlett's decomposition."""
    from scipy.special import digamma, polygamma

    v = n - 1
    mean, variance = smaller, 2 * smaller**2
    for ratio, df in ((larger, v), (smaller, v - 1)):
        mean += ratio * df - v - v * (math.log(2 * ratio / v) + digamma(df / 2))
        variance += 2 * df * ratio**2 - 4 * v * ratio + v**2 * polygamma(1, df / 2)
    return float(mean), math.sqrt(variance)


def _log_eigenvalue(eta: np.ndarray) -> np.ndarray:
    """The y with the sign of eta for which e^y - 1 - y = eta² / 2."""
    target = eta**2 / 2
    y = np.where(eta > 0, np.log1p(np.abs(eta) + target / 1.5), eta - target / 3)
    y = np.where(eta < -1.5, -1 - target, y)
    for _ in range(5):
        slope = np.expm1(y)
        y -= (slope - y - target) / slope
    # Near 0 Newton's residual cancels.
    series = eta * (1 + eta * (-1 / 6 + eta * (1 / 36 + eta * (-1 / 270 + eta / 4320))))
    return np.where(np.abs(eta) < 0.01, series, y)


def _log_density(u: np.ndarray, v: int, larger: float, smaller: float, order: int) -> np.ndarray:
    """Of u = log W*."""
    from scipy.special import i0e, logsumexp

    angles, weights = _half_circle(order)
    radius = np.sqrt(2 / v * np.exp(u))[:, None]
    eta1, eta2 = radius * np.cos(angles), radius * np.sin(angles)
    y1, y2 = _log_eigenvalue(eta1), _log_eigenvalue(eta2)
    rise1, rise2 = np.expm1(y1), np.expm1(y2)
    # The gap between the eigenvalues is e^y1 times this. The e^y1 joins the exponent, where it cannot underflow.
    gap = -v * np.expm1(y2 - y1)
    factor = gap * i0e(gap * np.exp(y1) * (1 / smaller - 1 / larger) / 4) * (eta1 / rise1) * (eta2 / rise2) * weights
    exponent = y1 + (v - 1) / 2 * (y1 + y2) - v / 2 * (np.exp(y1) / larger + np.exp(y2) / smaller)
    constant = (v - 2) * math.log(v) - v / 2 * math.log(larger * smaller) - math.lgamma(v - 1) - math.log(4)
    return u + constant + logsumexp(exponent + np.log(factor), axis=1)


@functools.cache
def _half_circle(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes where eta1 > eta2, cut at the axes, near which the integrand turns sharply."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    cuts = math.pi * np.array([[-0.75], [-0.5], [0.0], [0.25]])
    halves = np.diff(cuts, axis=0) / 2
    return (cuts[:-1] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


@functools.lru_cache(maxsize=256)
def likelihood_ratio_law(n: int, larger: float, smaller: float) -> PositiveLaw | None:
    """The law when Sigma / Sigma0 has these eigenvalues; None if they are so extreme that the integral fails."""
    if larger > MAX_RATIO or smaller < 1 / MAX_RATIO:
        return None
    mean, sd = likelihood_ratio_moments(n, larger, smaller)
    for order in (48, 144):
        density = functools.partial(_log_density, v=n - 1, larger=larger, smaller=smaller, order=order)
        law = PositiveLaw(Table(density, math.log(mean), sd / mean / 2, (-38.0, math.inf)), 0.5)
        if np.abs([law.table.log_mass, law.mean / mean - 1, law.width / sd - 1]).max() < 1e-10:
            return law
    return None
