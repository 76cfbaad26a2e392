"""The exact law of the correlation coefficient r of n independent normal pairs.

It is handled through z = atanh r, whose density has no singular ends. Hotelling's (1953) form becomes

    const(n) sqrt(cosh z / cosh zeta) cosh(z - zeta)^(3/2 - n) 2F1(1/2, 1/2; n - 1/2; (1 + rho tanh z) / 2)

with zeta = atanh rho.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from arlsim.laws import Law
from arlsim.statistics.laws.table import Table

# From this n on, the hypergeometric series has converged after this many terms, even at argument 1.
_SERIES_FROM, _TERMS = 20, 64


def _log_cosh(x: Any) -> Any:
    size = np.abs(x)
    near = np.minimum(size, 20.0)
    return np.log1p(2 * np.sinh(near / 2) ** 2) + (size - near)


def _hypergeometric(n: Any, y: Any) -> Any:
    from scipy.special import hyp2f1

    # scipy's transformation for arguments near 1 overflows when n is large.
    series = 1.0
    for k in range(_TERMS, 0, -1):
        series = 1 + (k - 0.5) ** 2 / (k * (n + k - 1.5)) * y * series
    few = np.less(n, _SERIES_FROM)
    return np.where(few, hyp2f1(0.5, 0.5, np.where(few, n, 3) - 0.5, y * few), series)


def log_density(z: Any, n: Any, rho: float) -> Any:
    """Of z = atanh r. Arrays of z and n are broadcast."""
    from scipy.special import poch

    zeta = math.atanh(rho)
    constant = (n - 2) / (poch(n - 1, 0.5) * math.sqrt(2 * math.pi))
    shape = (_log_cosh(z) - _log_cosh(zeta)) / 2 - (n - 1.5) * _log_cosh(z - zeta)
    return shape + np.log(constant * _hypergeometric(n, (1 + rho * np.tanh(z)) / 2))


@functools.lru_cache(maxsize=256)
def _table(n: int, rho: float) -> Table:
    zeta = math.atanh(rho)
    return Table(lambda z: log_density(z, n, rho), zeta, 0.7 / math.sqrt(n - 2), (zeta - 40, zeta + 40))


class FisherLaw(Law):
    """The law of atanh r, which is only roughly normal."""

    def __init__(self, n: int, rho: float) -> None:
        self.table = _table(n, rho)
        self.mean, self.width = self.table.moments(lambda z: z)

    def cdf(self, x: Any) -> Any:
        return self.table.cdf(x)

    def sf(self, x: Any) -> Any:
        return self.table.sf(x)

    def pdf(self, x: Any) -> Any:
        return self.table.pdf(x)


class CorrelationLaw(Law):
    """The law of r, for n >= 3 pairs with the correlation rho."""

    low, high = -1.0, 1.0

    def __init__(self, n: int, rho: float) -> None:
        self.table = _table(n, rho)
        self.low_power = self.high_power = (n - 4) / 2
        self.mean, self.sd = self.table.moments(np.tanh)
        # Towards the nearer end, the density changes faster than its standard deviation suggests.
        self.width = min(self.sd, (1 - rho**2) / math.sqrt(n - 1))

    @staticmethod
    def _z(r: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.arctanh(np.clip(r, -1.0, 1.0))

    def cdf(self, x: Any) -> Any:
        return self.table.cdf(self._z(x))

    def sf(self, x: Any) -> Any:
        return self.table.sf(self._z(x))

    def pdf(self, x: Any) -> Any:
        r = np.clip(x, -1 + 2**-53, 1 - 2**-53)
        return np.where(np.abs(x) > 1, 0.0, self.table.pdf(np.arctanh(r)) / ((1 - r) * (1 + r)))[()]
