"""Laws of a run length, at one resolution: geometric, that of a chain, and mixtures of those."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from arlsim.chains.chain import Chain
from arlsim.exact.powers import Squaring, Stepping, balanced, powers
from arlsim.exact.solvers import fundamental

# x**r as a combination of the binomial coefficients C(x, 0) to C(x, 4), for r = 0 to 4.
_POWERS = np.array([[1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 1, 2, 0, 0], [0, 1, 6, 6, 0], [0, 1, 14, 36, 24]])


class RunLength:
    """The law of a run length RL >= 1. For a delay, ``weight`` is the probability of reaching the change."""

    weight: float = 1.0

    def moments(self, order: int) -> np.ndarray:
        """E[(RL - 1)**r] for r = 1 to ``order``, at most 4. Counting from 1 keeps the variance of short runs."""
        raise TypeError(f"{self!r} has no moments")

    def survival(self, t: int) -> float:
        """P(RL > t)."""
        raise TypeError(f"{self!r} has no survival function")

    def crossing(self, prob: float) -> float:
        """Where the interpolated distribution function reaches ``prob``. The quantile is its ceiling."""
        goal = 1 - prob
        low, at_low, high = 0, 1.0, 1
        while (at_high := self.survival(high)) > goal:
            if high > 1e250:
                return math.inf
            low, at_low, high = high, at_high, high * max(4, math.isqrt(high) // 100)
        interpolate = True
        while high - low > max(1, 1e-14 * high):
            # A geometric tail is a line in logarithms. Halving in between bounds the worst case.
            share = math.log(at_low / goal) / math.log(at_low / at_high) if interpolate and at_high > 0 else 0.5
            width, middle = high - low, min(max(low + round(share * (high - low)), low + 1), high - 1)
            if (value := self.survival(middle)) > goal:
                low, at_low = middle, value
            else:
                high, at_high = middle, value
            interpolate = not interpolate or 2 * (high - low) < width
        return low + (high - low) * (at_low - goal) / (at_low - at_high)


def from_binomial(binomial: Sequence[Any]) -> np.ndarray:
    """Raw moments from E[C(X, k)], k = 1, 2, ..."""
    return np.array([sum(_POWERS[r, k + 1] * binomial[k] for k in range(r)) for r in range(1, len(binomial) + 1)])


class Geometric(RunLength):
    def __init__(self, hazard: float, weight: float = 1.0) -> None:
        self.hazard, self.weight = min(max(float(hazard), 0.0), 1.0), weight

    def moments(self, order: int) -> np.ndarray:
        odds = np.float64((1 - self.hazard) / self.hazard if self.hazard else math.inf)
        with np.errstate(over="ignore"):
            return from_binomial([odds**k for k in range(1, order + 1)])

    def survival(self, t: int) -> float:
        return math.exp(t * math.log1p(-self.hazard)) if self.hazard < 1 else float(t == 0)


class ChainLength(RunLength):
    """``head`` is P(RL > t) for t = 0 to T. After that, ``chain`` runs on from the state's law ``weights``."""

    def __init__(self, chain: Chain, weights: np.ndarray, head: Sequence[float] = (1.0,), weight: float = 1.0) -> None:
        self.chain, self.weights, self.head, self.weight = chain, weights, np.asarray(head), weight
        self._moments = np.empty(0)

    @functools.cached_property
    def _powers(self) -> Squaring | Stepping:
        return powers(self.chain, self.weights)

    def moments(self, order: int) -> np.ndarray:
        if len(self._moments) < order:
            self._moments = self._solve(order)
        return self._moments[:order]

    def _solve(self, order: int) -> np.ndarray:
        known = len(self.head) - 1
        if self.head[-1] == 0:
            tail = np.zeros(order)
        elif not self.chain.exit.any():
            tail = np.full(order, math.inf)
        else:
            visited = self.weights != 0
            with np.errstate(over="ignore", invalid="ignore"):
                binomial = [self.weights[visited] @ x[visited] for x in binomial_moments(self.chain, order)]
                tail = from_binomial(binomial)
        if not known:
            return tail
        t, tail = np.arange(1.0, known + 1), np.append(1.0, tail)
        return np.array(
            [
                (t**r - (t - 1) ** r) @ self.head[1:]
                + self.head[-1] * sum(math.comb(r, k) * float(known) ** (r - k) * tail[k] for k in range(1, r + 1))
                for r in range(1, order + 1)
            ]
        )

    def survival(self, t: int) -> float:
        known = len(self.head) - 1
        if t <= known or self.head[-1] == 0:
            return self.head[min(t, known)]
        # Negative weights can make a coarse chain gain mass over an astronomical run.
        return self.head[-1] * math.exp(min(0.0, self._powers.log_survival(t - known)))


def binomial_moments(chain: Chain, order: int) -> list[np.ndarray]:
    """E[C(RL - 1, k)] from every start state, for k = 1 to ``order``: ((I - Q)^-1 Q)^k 1."""
    solve, x, found = fundamental(chain), np.ones(len(chain.exit)), []
    matrix = balanced(chain.matrix, chain.exit) if isinstance(chain.matrix, np.ndarray) else chain.matrix
    for _ in range(order):
        found.append(x := solve(matrix @ np.minimum(x, 1e305), False))
    return found


class Mixture(RunLength):
    """A run follows one of the laws, drawn with these probabilities. Delays are reweighted by who gets there."""

    def __init__(self, probabilities: Sequence[float] | np.ndarray, laws: Sequence[RunLength]) -> None:
        shares = np.array([probability * law.weight for probability, law in zip(probabilities, laws, strict=True)])
        self.weight = shares.sum()
        self.parts = [(share / self.weight, law) for share, law in zip(shares, laws, strict=True) if share > 0]

    def moments(self, order: int) -> np.ndarray:
        return np.sum([share * law.moments(order) for share, law in self.parts], axis=0)

    def survival(self, t: int) -> float:
        return math.fsum(share * law.survival(t) for share, law in self.parts)
