"""Conolly's pursuit: a pursuer heads for the last reported position of a target, and waits if it gets there."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from arlsim import checks
from arlsim.errors import ArgumentError
from arlsim.events.records import non_negative_array

MAX_RATIO = 0.999
# The series is used where the sizes of its terms sum to less than this, so that few digits cancel.
_LARGEST_TERMS = 10.0


def pursuit_gaps(intervals: Any, speed: float, pursuer_speed: float = 1.0, *, start: float = 0.0) -> np.ndarray:
    """The gap at each report: gap = speed T + max(0, previous gap - pursuer_speed T).

    The last axis of ``intervals`` holds the times T between the reports. ``start`` is the gap at time 0.
    """
    times = non_negative_array("intervals", intervals)
    speed, pursuer_speed = checks.positive("speed", speed), checks.positive("pursuer_speed", pursuer_speed)
    if times.ndim == 0:
        raise checks.refuse("intervals", "a sequence", intervals)
    # The recursion unrolled: the gap is what has been gained since the last report at which the pursuer waited.
    gained = np.cumsum((speed - pursuer_speed) * times, axis=-1)
    offsets = np.maximum.accumulate(speed * times - gained, axis=-1)
    return gained + np.maximum(offsets, checks.non_negative("start", start))


class _Gap:
    """A sum of independent exponentials with the rates 1, 1 + 1 / ratio, 1 + 1 / ratio + 1 / ratio**2, ..."""

    def __init__(self, ratio: float) -> None:
        step = -math.log(max(ratio, 1e-30))
        n = np.arange(1, math.ceil(40 / step) + 2)
        self.rates = np.expm1(n * step) / math.expm1(step)
        self.signs = (-1.0) ** (n - 1)
        self.log_sizes = -step * n * (n - 1) / 2 - np.cumsum(np.log(-np.expm1(-n * step)))

    @functools.cached_property
    def _transform(self) -> tuple[np.ndarray, np.ndarray]:
        """Midpoints t, spaced so that the law fits in one period, and the characteristic function there."""
        spacing, values = 2 * math.pi / (np.sum(1 / self.rates) + 45), [1.0 + 0j]
        while abs(values[-1]) > 1e-17:
            values.append(np.exp(-np.log(1 - 1j * (len(values) - 0.5) * spacing / self.rates).sum()))
        return (np.arange(1, len(values)) - 0.5) * spacing, np.array(values[1:])

    def at(self, x: float, density: bool) -> float:
        """P(gap > x), or the density."""
        terms = np.exp(np.minimum(self.log_sizes - self.rates * x, 50.0))
        if terms.sum() < _LARGEST_TERMS:
            return max(self.signs @ (terms * self.rates if density else terms), 0.0)
        t, transform = self._transform
        turned, weight = transform * np.exp(-1j * t * x), 2 * t[0] / math.pi
        return max(weight * turned.real.sum() if density else 0.5 + weight * (turned.imag / t).sum(), 0.0)


def pursuit_law(speed: float, pursuer_speed: float = 1.0, mean_interval: float = 1.0) -> Any:
    """The steady-state gap at a report, as a frozen scipy distribution, when reports form a Poisson stream.

    Conolly's alternating series cancels as the two speeds near each other. There the characteristic function is
    inverted instead, so probabilities keep an absolute error below 1e-13.
    """
    from scipy.stats import rv_continuous

    speed, mean_interval = checks.positive("speed", speed), checks.positive("mean_interval", mean_interval)
    ratio = speed / checks.positive("pursuer_speed", pursuer_speed)
    if ratio >= 1:
        raise ArgumentError("the gap has a steady state only if pursuer_speed is above speed")
    if ratio > MAX_RATIO:
        raise checks.refuse("speed / pursuer_speed", f"at most {MAX_RATIO}", ratio)
    gap = _Gap(ratio)
    at = np.vectorize(gap.at, otypes=[float])

    class Pursuit(rv_continuous):
        def _sf(self, x: np.ndarray) -> np.ndarray:
            return np.minimum(at(x, False), 1.0)

        def _cdf(self, x: np.ndarray) -> np.ndarray:
            return 1 - self._sf(x)

        def _pdf(self, x: np.ndarray) -> np.ndarray:
            return at(x, True)

        def _stats(self) -> tuple[float, ...]:
            mean, variance, third, fourth = (math.factorial(r) * np.sum(gap.rates ** -(r + 1.0)) for r in range(4))
            return mean, variance, third / variance**1.5, fourth / variance**2

        def _rvs(self, size: Any = None, random_state: Any = None) -> Any:
            return sum(random_state.standard_exponential(size) / rate for rate in gap.rates)

    return Pursuit(a=0.0, name="pursuit")(scale=speed * mean_interval)
