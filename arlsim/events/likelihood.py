"""The likelihood of Poisson counts whose rates are independent gamma variates."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtri, gammaln, xlog1py, xlogy

_LARGEST_CONTAGION = 1e12


def _stirling_rest(x: Any) -> Any:
    """log Γ(x) less Stirling's formula."""
    small, w = np.minimum(x, 30.0), 1 / np.maximum(x, 30.0)
    plain = gammaln(small) - (small - 0.5) * np.log(small) + small - 0.5 * math.log(2 * math.pi)
    return np.where(x < 30, plain, w * (1 / 12 - w * w * (1 / 360 - w * w * (1 / 1260 - w * w / 1680))))


class Profile:
    """``weights[i]`` paths had ``events[i]`` events each in the time ``spans[i]``.

    Log likelihoods are counted from ``saturated``, that of the event times if each path had its own best rate, so
    that their differences keep their digits for large counts and for a contagion near 0.
    """

    def __init__(self, events: np.ndarray, spans: np.ndarray, weights: np.ndarray) -> None:
        pairs, places = np.unique(events + 1j * spans, return_inverse=True)
        self.events, self.spans, self.weights = pairs.real, pairs.imag, np.bincount(places, weights)
        self.saturated = self.weights @ (xlogy(self.events, self.events / self.spans) - self.events)
        # The contagion at which the largest count begins to look other than Poisson.
        self.scale = 1 / self.events.max()

    def mean(self, contagion: float) -> float:
        """The best mean rate at this contagion."""
        events, spans, weights = self.events, self.spans, self.weights
        if contagion == 0 or np.ptp(spans) == 0:
            return weights @ events / (weights @ spans)

        def score(log_mean: float) -> float:
            expected = math.exp(log_mean) * spans
            return weights @ ((events - expected) / (1 + contagion * expected))

        low, high = 1 / (weights @ spans * (2 + 2 * contagion)), 2 * (events / spans).max()
        while score(math.log(low)) < 0:
            low /= 1000
        return math.exp(brentq(score, math.log(low), math.log(high), xtol=1e-14))

    def __call__(self, contagion: float) -> float:
        """The log likelihood at this contagion and its best mean."""
        n, a = self.events, contagion
        expected = self.mean(a) * self.spans
        terms = -xlog1py(n, (n - expected) / expected)
        if a == 0:
            return self.weights @ (terms + n - expected)
        terms += (1 / a + n) * np.log1p(np.maximum(a * (n - expected) / (1 + a * expected), 1e-16 - 1))
        return self.weights @ (terms - np.log1p(a * n) / 2 + _stirling_rest(1 / a + n) - _stirling_rest(1 / a))

    def best(self) -> float:
        """Unequal exposures can give two peaks, so a grid comes before the search."""
        grid = np.r_[0.0, np.exp(np.arange(math.log(self.scale / 100), math.log(_LARGEST_CONTAGION), 1.0))]
        top = int(np.argmax([self(a) for a in grid[:-1]]))
        expected = self.mean(0.0) * self.spans
        slope_at_zero = self.weights @ ((self.events - expected) ** 2 - self.events)
        if top == 0 and slope_at_zero <= 1e-12 * (self.weights @ self.events):
            return 0.0
        bounds = grid[max(top - 1, 0)], grid[top + 1]
        return minimize_scalar(
            lambda a: -self(a), bounds=bounds, method="bounded", options={"xatol": 1e-9 * bounds[1]}
        ).x

    def errors(self, contagion: float) -> tuple[float, float]:
        """Standard errors of the mean and the contagion, from the observed information; at 0, the expected one."""
        mean, a = self.mean(contagion), contagion
        expected = mean * self.spans
        variance = mean**2 / (self.weights @ (expected * (1 + a * self.events) / (1 + a * expected) ** 2))
        if a == 0:
            return math.sqrt(variance), math.sqrt(2 / (self.weights @ expected**2))
        step = 2e-3 * (a + self.scale)
        below, middle, above = max(a, step) + np.array([-step, 0.0, step])
        curvature = (2 * self(middle) - self(below) - self(above)) / step**2
        error = curvature**-0.5 if curvature > 0 else math.inf
        drift = (self.mean(above) - self.mean(below)) / (2 * step)
        return math.sqrt(variance + (drift and drift * error) ** 2), error

    def interval(self, contagion: float, level: float) -> tuple[float, float]:
        """The contagions around the best one that a likelihood-ratio test at 1 - level does not reject."""
        floor = self(contagion) - chdtri(1, 1 - level) / 2
        far = contagion + self.scale
        while self(far) > floor and far < _LARGEST_CONTAGION:
            far *= 4

        def edge(outer: float) -> float:
            return brentq(lambda a: self(a) - floor, contagion, outer, xtol=1e-12 * self.scale, rtol=1e-10)

        return edge(0.0) if self(0.0) < floor else 0.0, edge(far) if self(far) <= floor else math.inf
