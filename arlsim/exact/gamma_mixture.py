"""The run length when a factor G on the rate is drawn once a run, from a gamma law with mean 1.

Integrals over u = log G go outwards from 0, a panel at a time, until what is left is negligible. Close to the
point where a moment turns infinite, most of it comes from rates at which no chain can be solved. There the
known form of its growth takes over, with a correction that is fitted to the last chains that can.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from arlsim.errors import ArgumentError, NoExactMethodError
from arlsim.exact.blindness import Growth, margins
from arlsim.exact.digest import Digest
from arlsim.exact.lengths import RunLength

_LEAST_U = -570.0
# Below this, a moment follows its power of G to every digit.
_POWER_LAW_U = -40.0
# A wide span suits a correction in powers of G, and a narrow one a correction that fades exponentially.
_FIT_POINTS, _FIT_SPANS, _MAX_DEGREE = 12, (2.5, 1.25), 8


class GammaMixture(RunLength):
    """``given(G)`` is the law at one factor. ``ends`` are its growths, without which there are no moments.

    Conditional ARLs are trusted up to ``longest``, at low and at high G. ``report`` hears the relative error of
    every integral. Unless the change is ``delayed``, every run reaches it.
    """

    def __init__(
        self,
        given: Callable[[float], RunLength],
        shape: float,
        ends: tuple[Growth, Growth] | None,
        tolerance: float,
        longest: tuple[float, float],
        report: Callable[[float], None],
        delayed: bool,
    ) -> None:
        self.shape, self.ends, self.tolerance, self.longest, self.report = shape, ends, tolerance, longest, report
        self.delayed = delayed
        latest = functools.lru_cache(1)(lambda u: given(math.exp(u)))
        self._law = functools.cache(lambda u: Digest(functools.partial(latest, u), tolerance / 1000))

    def _log_density(self, u: float) -> float:
        """Of u, up to a constant."""
        return -self.shape * (math.expm1(u) - u if abs(u) > 1e-4 else u * u * (1 / 2 + u / 6 + u * u / 24))

    def _edges(self, side: int) -> Iterator[float]:
        spread, k, u = 1 / math.sqrt(self.shape), 0, 0.0
        while u > _LEAST_U and self._log_density(u) > -650:
            k += 1
            u = 2 * math.log1p(1.75 * spread * k) if side > 0 else max(min(3.5 * spread, 1.5) * (1 - 2**k), _LEAST_U)
            yield u

    def _panel(self, f: Callable[[float], float], a: float, b: float, total: float) -> np.ndarray:
        """An integral and its error. The bisections are the same for every f, so most chains are used again."""
        from scipy.integrate import quad

        tolerance = self.tolerance / 4
        found = quad(f, min(a, b), max(a, b), epsabs=tolerance * total, epsrel=tolerance, limit=24, full_output=1)
        return np.array(found[:2])

    def _mean(self, f: Callable[[float], float], least: float) -> float:
        """The integral of a probability. Below ``least`` its error counts as absolute."""
        found = np.zeros(2)
        for side in (-1, 1):
            inner = 0.0
            for u in self._edges(side):
                size = max(found[0], least)
                found += self._panel(lambda v: math.exp(self._log_density(v)) * f(v), inner, u, size)
                # The density is log-concave, which bounds the rest.
                inner, rest = u, math.exp(self._log_density(u)) / (self.shape * abs(math.expm1(u)))
                if rest <= self.tolerance / 10 * max(found[0], least):
                    found[1] += rest
                    break
            else:
                found[0] += rest * f(inner)
        self.report(found[1] / max(found[0], least))
        return found[0]

    @functools.cached_property
    def _reaching(self) -> float:
        total = self._mean(lambda u: self._law(u).weight if self.delayed else 1.0, 1e-250)
        if not total > 1e-250:
            raise ArgumentError("no run reaches the change without a false alarm")
        return total

    def survival(self, t: int) -> float:
        if t == 0:
            return 1.0

        def surviving(u: float) -> float:
            law = self._law(u)
            return law.weight and law.weight * law.survival(t)

        return self._mean(surviving, 1e-12 * self._reaching) / self._reaching

    def moments(self, order: int) -> np.ndarray:
        if self.ends is None:
            raise NoExactMethodError("it is not known whether this chart has a finite ARL on a Pólya stream")
        return np.array([self._moment(r, order, self.ends) for r in range(1, order + 1)]) / self._reaching

    def _moment(self, r: int, order: int, ends: tuple[Growth, Growth]) -> float:
        def weighted(u: float) -> float:
            weight = self._law(u).weight
            return weight and weight * self._law(u).moments(order)[r - 1]

        def trusted(u: float) -> bool:
            try:
                return u >= _POWER_LAW_U and 0 <= weighted(u) < min(self.longest[u > 0], 1e250 ** (1 / r)) ** r
            except NoExactMethodError:
                return False

        def f(u: float) -> float:
            return math.exp(self._log_density(u)) * weighted(u)

        found = np.zeros(2)
        for side, growth in zip((-1, 1), ends, strict=True):
            inner, finished, (power, rate) = 0.0, False, margins(growth, self.shape, r)
            for edge in self._edges(side):
                u = edge if trusted(edge) else _last(trusted, inner, edge)
                found += self._panel(f, inner, u, found[0])
                # Near the boundary a quick first fall gives way to a very slow one.
                slowest = power if side < 0 else rate * math.exp(u) + max(-power, 0.0)
                rest = max(_rest(f(inner), f(u), abs(u - inner)), f(u) / slowest)
                # A chart that is not blind at this end still has a peak of the ARL, which may lie ahead.
                before_peak = not growth.rate and not growth.power and weighted(u) >= 2 * weighted(inner)
                inner, finished = u, rest <= self.tolerance / 10 * found[0]
                if (finished and not before_peak) or u != edge:
                    break
            tails = (self._beyond(weighted, r, growth, side, inner, span) for span in _FIT_SPANS)
            found += (0.0, 2 * rest) if finished else min(tails, key=lambda tail: tail[1])
            # A margin is a difference of rounded numbers, and near the boundary the moment hangs on it.
            sensitivity = (abs(power) + 1) / rate if growth.rate and rate else 1 / abs(power) if power else 0.0
            found[1] += 4e-16 * self.shape * sensitivity * found[0]
        if not (np.isfinite(found).all() and found[1] <= 0.01 * max(found[0], 1e-6 * self._reaching)):
            raise NoExactMethodError("a moment of the run length is finite, but rests on runs too long to resolve")
        self.report(found[1] / max(found[0], 1e-6 * self._reaching))
        return found[0]

    def _beyond(
        self, weighted: Callable[[float], float], r: int, growth: Growth, side: int, edge: float, span: float
    ) -> np.ndarray:
        """The integral from ``edge`` outwards, and its error. The correction is a polynomial in G or 1 / G."""
        x = 1 + (span - 1) * np.sin(np.linspace(0, np.pi / 2, _FIT_POINTS)) ** 2
        u = edge - side * np.log(x)
        power, rate = margins(growth, self.shape, r)
        with np.errstate(all="ignore"):
            logs = np.log([weighted(point) for point in u])
            logs -= r * growth.rate * np.exp(u) + (growth.thinning - r * growth.power) * u
            if not np.isfinite(logs).all():
                return np.array([0.0, math.inf])
            # Gauss panels that double in length reach any decay that a double can tell from none.
            nodes, weights = np.polynomial.legendre.leggauss(24)
            bounds = np.r_[0.0, 2.0 ** np.arange(-14, 56, 0.5)]
            distance = (bounds[:-1, None] + np.diff(bounds)[:, None] * (nodes + 1) / 2).ravel()
            far = edge + side * distance
            form = self.shape + power * far - (rate * np.exp(far) if rate else 0.0)
            spans = (np.diff(bounds)[:, None] * weights / 2).ravel()
            fits = (np.polynomial.Chebyshev.fit(x, logs, degree) for degree in range(_MAX_DEGREE + 1))
            totals = np.array([spans @ np.exp(form + fit(np.exp(-distance))) for fit in fits])
            changes = np.nan_to_num(np.abs(np.diff(totals)), nan=math.inf)
        errors = changes[:-1] + changes[1:]
        return np.array([totals[np.argmin(errors) + 2], 2 * errors.min()])


def _last(holds: Callable[[float], bool], inner: float, outer: float) -> float:
    """Roughly the furthest point from ``inner`` at which a condition holds."""
    for _ in range(7):
        middle = (inner + outer) / 2
        inner, outer = (middle, outer) if holds(middle) else (inner, middle)
    return inner


def _rest(before: float, last: float, distance: float) -> float:
    """The integral from here on of a function that goes on falling at least as fast."""
    if last == 0:
        return 0.0
    return last * distance / math.log(before / last) if before > last > 0 else math.inf
