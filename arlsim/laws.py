"""Laws of one plotted statistic, in the form that the exact methods need."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


class Law:
    """A distribution on the line. Its functions take numbers or arrays.

    ``sf`` is P(X > x), and must be accurate in the far tail, where 1 - cdf is not.
    """

    # The ends of the support.
    low: float = -math.inf
    high: float = math.inf
    # Near a finite end the density behaves like distance ** power.
    low_power: float = 0.0
    high_power: float = 0.0
    # The length over which the density changes, such as its standard deviation: it sets the first resolution.
    width: float = 1.0
    # Whether the density is analytic inside its support.
    smooth: bool = True
    # The points inside the support at which it is not, where those are known.
    kinks: tuple[float, ...] = ()
    # A law with atoms only has ``atoms`` in place of ``pdf``.
    discrete: bool = False

    def cdf(self, x: Any) -> Any:
        raise TypeError(f"{self!r} has no cdf")

    def sf(self, x: Any) -> Any:
        raise TypeError(f"{self!r} has no survival function")

    def pdf(self, x: Any) -> Any:
        raise TypeError(f"{self!r} has no density")

    def atoms(self, low: float, high: float) -> tuple[Any, Any]:
        """The values from ``low`` to ``high`` in rising order, and their probabilities."""
        raise TypeError(f"{self!r} has no atoms")

    def quantile(self, prob: float) -> float:
        """Of a law with a density, to a thousandth of its width: enough to place a grid."""
        from scipy.optimize import brentq

        low, high = -self.width, self.width
        while self.cdf(low) > prob:
            low *= 4
        while self.cdf(high) < prob:
            high *= 4
        return brentq(lambda x: self.cdf(x) - prob, low, high, xtol=self.width / 1000, maxiter=500)

    def moved(self, offset: float, factor: float) -> Law:
        """The law of offset + factor X. The factor may be negative."""
        return self if (offset, factor) == (0, 1) else MovedLaw(self, offset, factor)


@dataclass(frozen=True)
class NormalLaw(Law):
    mean: float = 0.0
    width: float = 1.0

    def cdf(self, x: Any) -> Any:
        from scipy.special import ndtr

        return ndtr((x - self.mean) / self.width)

    def sf(self, x: Any) -> Any:
        from scipy.special import ndtr

        return ndtr((self.mean - x) / self.width)

    def pdf(self, x: Any) -> Any:
        return math.e ** (-0.5 * ((x - self.mean) / self.width) ** 2) / (self.width * math.sqrt(2 * math.pi))

    def quantile(self, prob: float) -> float:
        from scipy.special import ndtri

        return self.mean + self.width * float(ndtri(prob))

    def moved(self, offset: float, factor: float) -> Law:
        return NormalLaw(offset + factor * self.mean, abs(factor) * self.width)


class MovedLaw(Law):
    def __init__(self, law: Law, offset: float, factor: float) -> None:
        self.law, self.offset, self.factor = law, offset, factor
        ends = [(offset + factor * law.low, law.low_power), (offset + factor * law.high, law.high_power)]
        (self.low, self.low_power), (self.high, self.high_power) = sorted(ends)
        self.width, self.smooth, self.discrete = abs(factor) * law.width, law.smooth, law.discrete
        self.kinks = tuple(offset + factor * x for x in law.kinks)

    def _back(self, x: Any) -> Any:
        return (x - self.offset) / self.factor

    # Mirroring swaps > and >= at an atom, so ask between atoms, as Chart.threshold does.
    def cdf(self, x: Any) -> Any:
        return (self.law.cdf if self.factor > 0 else self.law.sf)(self._back(x))

    def sf(self, x: Any) -> Any:
        return (self.law.sf if self.factor > 0 else self.law.cdf)(self._back(x))

    def pdf(self, x: Any) -> Any:
        return self.law.pdf(self._back(x)) / abs(self.factor)

    def atoms(self, low: float, high: float) -> tuple[Any, Any]:
        values, masses = self.law.atoms(*sorted((self._back(low), self._back(high))))
        order = slice(None, None, 1 if self.factor > 0 else -1)
        return (self.offset + self.factor * values)[order], masses[order]

    def moved(self, offset: float, factor: float) -> Law:
        return self.law.moved(offset + factor * self.offset, factor * self.factor)


@dataclass(frozen=True)
class StudentLaw(Law):
    """Student's t, not rescaled."""

    df: float

    def cdf(self, x: Any) -> Any:
        from scipy.special import stdtr

        return stdtr(self.df, x)

    def sf(self, x: Any) -> Any:
        return self.cdf(-x)

    def pdf(self, x: Any) -> Any:
        from scipy.special import beta

        return (1 + x * x / self.df) ** (-(self.df + 1) / 2) / (math.sqrt(self.df) * beta(0.5, self.df / 2))


class MixtureLaw(Law):
    """A finite mixture of smooth laws on the whole line."""

    def __init__(self, weights: list[float], laws: list[Law]) -> None:
        self.parts = [(weight, law) for weight, law in zip(weights, laws, strict=True) if weight > 0]
        self.width = min(law.width for _, law in self.parts)

    def cdf(self, x: Any) -> Any:
        return sum(weight * law.cdf(x) for weight, law in self.parts)

    def sf(self, x: Any) -> Any:
        return sum(weight * law.sf(x) for weight, law in self.parts)

    def pdf(self, x: Any) -> Any:
        return sum(weight * law.pdf(x) for weight, law in self.parts)


class AtomLaw(Law):
    """Rising ``values`` with probabilities in proportion to ``weights``."""

    discrete = True

    def __init__(self, values: np.ndarray, weights: np.ndarray) -> None:
        self.values, self.masses = values, weights / weights.sum()
        self.low, self.high = float(values[0]), float(values[-1])
        self.width = math.sqrt(self.masses @ (values - self.masses @ values) ** 2)
        self._below = np.r_[0.0, weights.cumsum()[:-1] / weights.sum(), 1.0]
        self._above = np.r_[1.0, weights[::-1].cumsum()[-2::-1] / weights.sum(), 0.0]

    def cdf(self, x: Any) -> Any:
        return self._below[np.searchsorted(self.values, x, "right")]

    def sf(self, x: Any) -> Any:
        return self._above[np.searchsorted(self.values, x, "right")]

    def atoms(self, low: float, high: float) -> tuple[Any, Any]:
        inside = slice(np.searchsorted(self.values, low), np.searchsorted(self.values, high, "right"))
        return self.values[inside], self.masses[inside]


def noncentral_tail(x: Any, df: float, noncentrality: Any) -> Any:
    """P(X > x) for a noncentral chi-square, accurate far into the tail."""
    from scipy.special import chdtrc, chndtr

    central = np.less_equal(noncentrality, 0)
    tails = np.where(central, chdtrc(df, x), 1 - chndtr(x, df, np.maximum(noncentrality, 0)))
    if (far := ~central & (tails <= 0.01)).any():
        from scipy.stats import ncx2

        tails = np.where(far, ncx2.sf(x, df, noncentrality), tails)
    return tails[()]
