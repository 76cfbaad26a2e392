"""Laws of counts, and of the time to the n-th event."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from arlsim.chains.chain import check_size
from arlsim.laws import Law

MAX_ATOMS = 5_000_000


class CountLaw(Law):
    """A law on 0, 1, 2, ... A subclass gives both tails and the mass at whole numbers inside the support."""

    low = 0.0
    discrete = True
    mean: float

    def _at_most(self, k: Any) -> Any:
        raise TypeError(f"{self!r} has no cdf")

    def _above(self, k: Any) -> Any:
        raise TypeError(f"{self!r} has no survival function")

    def _mass(self, k: np.ndarray) -> np.ndarray:
        raise TypeError(f"{self!r} has no atoms")

    def _tail(self, inside: Any, x: Any, below: float) -> Any:
        k, last = np.floor(x), min(self.high - 1, 1e300)
        return np.where(k < 0, below, np.where(k > last, 1 - below, inside(np.clip(k, 0, last))))[()]

    def cdf(self, x: Any) -> Any:
        return self._tail(self._at_most, x, 0.0)

    def sf(self, x: Any) -> Any:
        return self._tail(self._above, x, 1.0)

    def bulk(self, tail: float) -> tuple[int, int]:
        """Two counts beyond each of which lies a probability of at most ``tail``."""
        reach = (self.width + 1) * 1.1 ** np.arange(400)
        lows, highs = np.floor(self.mean - reach), np.ceil(self.mean + reach)
        low, high = lows[np.argmax(self.cdf(lows) <= tail)], highs[np.argmax(self.sf(highs) <= tail)]
        return int(max(low, 0)), int(min(high, self.high))

    def atoms(self, low: float, high: float) -> tuple[Any, Any]:
        """A long range is cut where the probabilities underflow."""
        low, high = max(low, 0.0), min(high, self.high)
        if high - low > 10_000:
            first, last = self.bulk(1e-300)
            low, high = max(low, first), min(high, last)
        check_size(high - low, MAX_ATOMS)
        values = np.arange(math.ceil(low), math.floor(high) + 1.0) if low <= high else np.empty(0)
        return values, self._mass(values)


class PoissonLaw(CountLaw):
    def __init__(self, mean: float) -> None:
        self.mean, self.width = mean, math.sqrt(mean)

    def _at_most(self, k: Any) -> Any:
        from scipy.special import gammaincc

        return gammaincc(k + 1, self.mean)

    def _above(self, k: Any) -> Any:
        from scipy.special import gammainc

        return gammainc(k + 1, self.mean)

    def _mass(self, k: np.ndarray) -> np.ndarray:
        return _poisson_mass(k, self.mean)


def _poisson_mass(k: Any, mean: Any) -> Any:
    """Loader's (2000) saddle-point form from k = 100 on, where the plain one begins to lose digits."""
    from scipy.special import gammaln, xlog1py, xlogy

    large = np.maximum(k, 100.0)
    stirling = 0.5 * np.log(2 * np.pi * large) + (1 / 12 - (1 / 360 - 1 / (1260 * large**2)) / large**2) / large
    with np.errstate(all="ignore"):
        saddle = (large - mean) - xlog1py(large, (large - mean) / mean) - stirling
    return np.exp(np.where(k < 100, xlogy(k, mean) - mean - gammaln(k + 1), saddle))


class BinomialLaw(CountLaw):
    def __init__(self, trials: int, prob: float) -> None:
        self.high, self.prob = float(trials), prob
        self.mean, self.width = trials * prob, math.sqrt(trials * prob * (1 - prob))

    def _at_most(self, k: Any) -> Any:
        from scipy.special import betaincc

        return betaincc(k + 1, self.high - k, self.prob)

    def _above(self, k: Any) -> Any:
        from scipy.special import betainc

        return betainc(k + 1, self.high - k, self.prob)

    def _mass(self, k: np.ndarray) -> np.ndarray:
        # Two Poisson counts, given their sum.
        n = self.high
        return _poisson_mass(k, self.mean) * _poisson_mass(n - k, n * (1 - self.prob)) / _poisson_mass(n, n)


class NegativeBinomialLaw(CountLaw):
    """Its variance is mean + contagion mean**2."""

    def __init__(self, mean: float, contagion: float) -> None:
        self.mean, self.width = mean, math.sqrt(mean + contagion * mean**2)
        # The complement of the usual p, which would round to 1 at a small contagion.
        self.size, self.prob = 1 / contagion, contagion * mean / (1 + contagion * mean)

    def _at_most(self, k: Any) -> Any:
        from scipy.special import betaincc

        return betaincc(k + 1, self.size, self.prob)

    def _above(self, k: Any) -> Any:
        from scipy.special import betainc

        return betainc(k + 1, self.size, self.prob)

    def _mass(self, k: np.ndarray) -> np.ndarray:
        # size / n times a binomial probability in n = size + k trials.
        size, n = self.size, self.size + k
        successes = _poisson_mass(size, n * (size / (size + self.mean)))
        return size / n * _poisson_mass(k, n * self.prob) * successes / _poisson_mass(n, n)


def count_law(mean: float, contagion: float) -> CountLaw:
    """Negative binomial, or Poisson where the two agree to the last digit."""
    return NegativeBinomialLaw(mean, contagion) if contagion * max(mean, 1) > 1e-18 else PoissonLaw(mean)


class ErlangLaw(Law):
    """The time to event number ``events`` of a Poisson stream: a gamma law."""

    low = 0.0

    def __init__(self, events: int, rate: float) -> None:
        self.events, self.rate = events, rate
        self.low_power, self.width = events - 1.0, math.sqrt(events) / rate

    def cdf(self, x: Any) -> Any:
        from scipy.special import gammainc

        return gammainc(self.events, self.rate * np.maximum(x, 0.0))

    def sf(self, x: Any) -> Any:
        from scipy.special import gammaincc

        return gammaincc(self.events, self.rate * np.maximum(x, 0.0))

    def pdf(self, x: Any) -> Any:
        density = self.rate * _poisson_mass(self.events - 1.0, self.rate * np.maximum(x, 0.0))
        return np.where(np.less(x, 0), 0.0, density)[()]
