"""Box probabilities when all pairs of variables have one correlation r.

For r >= 0 the variables are independent given a common normal factor y, so a box probability is one integral of
a product (Tong 1990). For r < 0 the same holds with an imaginary loading (Sepúlveda 1996). There each term of
the product grows like exp(v^2 / 2); that growth is moved into the weights, which leaves Fourier transforms of
pieces of the normal density.

Both integrands are entire and of Gaussian growth off the real axis. The trapezoid rule therefore has an error
bound in closed form, from which its step is chosen, and nothing needs refining.
"""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from arlsim.errors import NoExactMethodError
from arlsim.rectangles.base import Box, Estimate

# Of step and range together. It is absolute, so it must be far below any probability of a signal.
_TOLERANCE = 1e-32
# For conditional probabilities, which are weighted by the probability of their condition.
_CONDITIONAL_TOLERANCE = 1e-12
# The relative error of one normal tail, including the effect of a rounded argument.
_ROUNDING = 2e-13
# Normal tails underflow before this many standard deviations.
_FAR = 40.0
_MAX_TERMS = 4_000_000


class _Factor:
    """The integral over the common factor, for groups of ``counts`` alike standardised variables."""

    def __init__(self, r: float, counts: np.ndarray, tolerance: float) -> None:
        p, reach, slope = counts.sum(), math.sqrt(-2 * math.log(tolerance)), math.sqrt(abs(r) / (1 - r))
        self.r, self.counts, self.own_sd = r, counts, math.sqrt(1 - r)
        damping = 1.0 if r >= 0 else max((1 + (p - 1) * r) / (1 - r), 1e-30)
        step = 2 * math.pi / reach / math.sqrt(1 + p * slope**2 if r >= 0 else 1.0)
        half = math.ceil(reach / math.sqrt(damping) / step)
        self.check_size(2 * half * p)
        y = step * np.arange(-half if r >= 0 else 0, half + 1)
        self.weights = step / math.sqrt(2 * math.pi) * np.exp(-damping * y * y / 2)
        if r < 0:
            # The integrand at -y is the conjugate of that at y.
            self.weights[1:] *= 2
        self.v = slope * y
        # What the whole line contributes to the product.
        self.whole = np.ones(1) if r >= 0 else np.exp(-(self.v**2) / 2)
        self.floor, self.rounding = 4 * tolerance / math.sqrt(damping), _ROUNDING * p

    def check_size(self, terms: float) -> None:
        if terms > _MAX_TERMS:
            raise NoExactMethodError(f"the integral needs {terms:.2g} terms: p is too large, or corr too near singular")

    def _far_tails(self, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Over [..., node]: whether the far tail is the upper one, and that tail, negated if it is the lower."""
        from scipy.special import erfcx, ndtr

        self.check_size(bounds.size * len(self.v) / 4)
        x = bounds[..., None] / self.own_sd
        if self.r >= 0:
            x = x - self.v
            return ~np.signbit(x), np.copysign(ndtr(-abs(x)), x)
        x = np.clip(x, -_FAR, _FAR)
        side = np.copysign(1.0, x)
        tail = erfcx(side * (x + 1j * self.v) / math.sqrt(2)) * np.exp(-x * (x / 2 + 1j * self.v))
        return side > 0, side / 2 * tail

    def _pieces(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each group's share inside and outside its interval, over [box, group, node], without cancellation."""
        upper, tails = self._far_tails(np.array([low, np.maximum(low, high)]))
        straddles, difference = upper[0] != upper[1], tails[0] - tails[1]
        return self.whole * straddles + difference, self.whole * ~straddles - difference

    def _integral(self, values: np.ndarray, sizes: np.ndarray) -> Estimate:
        return Estimate(values.real @ self.weights, self.rounding * (sizes @ self.weights) + self.floor)

    def inside(self, low: np.ndarray, high: np.ndarray) -> Estimate:
        """``low`` and ``high`` are over [box, group]."""
        product = (self._pieces(low, high)[0] ** self.counts[:, None]).prod(axis=1)
        return self._integral(product, abs(product))

    def outside(self, low: np.ndarray, high: np.ndarray) -> Estimate:
        """The marginal tails, less the chance that each variable is outside as well as an earlier one.

        For r < 0 the tails themselves would be small integrals of a large oscillation.
        """
        from scipy.special import ndtr

        within, beyond = (piece.swapaxes(0, 1) for piece in self._pieces(low, high))
        whole, (earlier, overlap, size) = np.ones(1), np.zeros((3, 1))
        for group in np.repeat(np.arange(len(self.counts)), self.counts):
            both = earlier * beyond[group]
            overlap, size = overlap * self.whole + both, size * self.whole + abs(both)
            whole, earlier = whole * self.whole, earlier * within[group] + whole * beyond[group]
        tails, twice = (ndtr(low) + ndtr(-np.maximum(low, high))) @ self.counts, self._integral(overlap, size)
        return Estimate(tails - twice.value, _ROUNDING * tails + twice.error)


@functools.lru_cache(maxsize=64)
def _two_rules(panels: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of a coarse and a fine Gauss rule on equal panels of [0, 1], and their weights over [node, rule]."""
    (coarse, coarse_weights), (fine, fine_weights) = map(np.polynomial.legendre.leggauss, (22, 28))
    nodes = np.arange(panels)[:, None] + (np.r_[coarse, fine] + 1) / 2
    weights = np.r_[np.outer(coarse_weights, [1, 0]), np.outer(fine_weights, [0, 1])]
    return nodes.ravel() / panels, np.tile(weights, (panels, 1)) / (2 * panels)


def _groups(mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct means and standard deviations, and how many variables have each pair."""
    counts = Counter(zip(mean.tolist(), sd.tolist(), strict=True))
    means, sds = np.array(list(counts)).T
    return means, sds, np.array(list(counts.values()))


class Equicorrelated:
    """A ``NormalVector`` with any means and standard deviations, and one correlation."""

    def __init__(self, mean: np.ndarray, sd: np.ndarray, r: float) -> None:
        self.mean, self.sd, self.r = mean, sd, r
        self._means, self._sds, counts = _groups(mean, sd)
        self._factor = _Factor(r, counts, _TOLERANCE)

    def _standardised(self, boxes: Sequence[Box]) -> np.ndarray:
        return (np.array(boxes).T[..., None] - self._means) / self._sds

    def inside(self, boxes: Sequence[Box]) -> Estimate:
        return self._factor.inside(*self._standardised(boxes))

    def outside(self, boxes: Sequence[Box]) -> Estimate:
        return self._factor.outside(*self._standardised(boxes))

    def leads(self, k: int, beyond: float, floor: float) -> Estimate:
        """Given Z[k] the others are equicorrelated again. Two Gauss rules in Z[k] are refined until they agree."""
        r, mean, sd, others = self.r, self.mean[k], self.sd[k], np.arange(len(self.mean)) != k
        means, sds, counts = _groups(self.mean[others], self.sd[others])
        factor, spread = _Factor(r / (1 + r) if len(others) > 2 else 0.0, counts, _CONDITIONAL_TOLERANCE), 1 - r * r
        # The range of the standardised Z[k] leaves out less than the tolerance's share of its tail.
        reach = math.sqrt(-2 * math.log(_CONDITIONAL_TOLERANCE))
        start = min(max((max(beyond, floor) - mean) / sd, -reach), _FAR)
        length = math.hypot(max(start, 0.0), reach) - start

        def integrals(panels: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """The probability, its error and that of the condition, each over [rule]."""
            nodes, weights = _two_rules(panels)
            t = start + length * nodes[:, None]
            density = np.exp(-t * t / 2) * weights * (length / math.sqrt(2 * math.pi))
            low, high = (((end - means) / sds - r * t) / math.sqrt(spread) for end in (floor, mean + sd * t))
            given = factor.inside(low, high)
            return given.value @ density, given.error @ density, density.sum(axis=0)

        # The ends of the others' interval pass through their conditional law at up to this speed.
        speed = max(1.0, abs(r) / math.sqrt(spread), abs(sd / sds - r).max() / math.sqrt(spread))
        first = math.ceil(length * speed / 10)
        for panels in (first, 2 * first, 4 * first, 8 * first):
            (coarse, value), (_, error), (_, tail) = integrals(panels)
            if abs(value - coarse) < 1e-9 * tail:
                break
        return Estimate(value, abs(value - coarse) + error + 2 * _CONDITIONAL_TOLERANCE * tail)
