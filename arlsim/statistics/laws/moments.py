"""Moments of the range and of the standard deviation, where their laws are not known.

For items that are not normal they are good to about 1e-4. Charts on such items are simulated, with larger errors.
"""

from __future__ import annotations

import math

import numpy as np

from arlsim.errors import ArgumentError
from arlsim.laws import Law

# Cells are this wide, in units of half the interquartile range near the median and of the distance further out.
_STEP = 0.02
_REACH = 24.0


def c4(n: int) -> float:
    """The mean of the standard deviation of n independent standard normal items."""
    from scipy.special import poch

    return math.sqrt(2 / (n - 1)) * float(poch((n - 1) / 2, 0.5))


def _mean_root(logs: np.ndarray, transform: np.ndarray, n: int) -> float:
    """E sqrt(Q) for a Q of mean 1, from its transform E exp(-t Q) at evenly spaced log t.

    sqrt(q) is the integral of (1 - exp(-t q)) t^(-3/2) / (2 sqrt(pi)). Integrating only the difference from the
    variance of independent normal items makes both ends fall off quickly.
    """
    t = np.exp(logs)
    difference = np.exp(-(n - 1) / 2 * np.log1p(2 * t / (n - 1))) - transform
    return c4(n) + float(difference @ t**-0.5) * (logs[1] - logs[0]) / (2 * math.sqrt(math.pi))


def mean_sd_of_normals(weights: np.ndarray) -> float:
    """The mean of the root of a weighted sum of squared normals."""
    logs = np.arange(-16, 34, 0.3)
    transform = np.exp(-np.log1p(2 * np.outer(np.exp(logs), weights / weights.sum())).sum(axis=1) / 2)
    return math.sqrt(weights.sum()) * _mean_root(logs, transform, len(weights) + 1)


def _into_support(law: Law, x: np.ndarray, length: float) -> np.ndarray:
    """Bend a grid so that it crowds towards a finite end, where the extreme items of a large subgroup lie."""
    if law.low > -math.inf:
        x = law.low + length * np.logaddexp(0.0, (x - law.low) / length)
    if law.high < math.inf:
        x = law.high - length * np.logaddexp(0.0, (law.high - x) / length)
    return x


def _atom_means(law: Law, edges: np.ndarray, masses: np.ndarray, middles: np.ndarray) -> np.ndarray:
    """The mean of the atoms in each cell. Its middle will do far out, and where atoms are too dense to list."""
    heavy = np.flatnonzero((masses > 1e-9) & (np.abs(middles) < 1000))
    try:
        atoms, weights = law.atoms(edges[heavy[0]], edges[heavy[-1] + 1])
    except ArgumentError:
        return middles
    listed, sums = (np.histogram(atoms, np.nextafter(edges, np.inf), weights=w)[0] for w in (weights, weights * atoms))
    return np.clip(np.where(listed > 1e-12, sums / np.maximum(listed, 1e-12), middles), edges[:-1], edges[1:])


class _Lumped:
    """A law of mean 0 and variance 1, as ``masses`` at ``values``: one for each cell that matters."""

    def __init__(self, law: Law, step: float) -> None:
        from scipy.optimize import brentq

        # Chebyshev's inequality puts the quartiles inside the bracket.
        lower, median, upper = (brentq(lambda x, q=q: law.cdf(x) - q, -3, 3) for q in (0.25, 0.5, 0.75))
        self.unit = max((upper - lower) / 2, 1e-3)
        u = np.linspace(-_REACH, _REACH, 4 * round(_REACH / step) + 1)
        grid = median + self.unit * np.sinh(u)
        edges, self.middles, self.widths = grid[::2], grid[1::2], self.unit * np.cosh(u[1::2]) * step
        values = self.middles
        if not law.discrete:
            edges, values = _into_support(law, edges, self.unit), _into_support(law, values, self.unit)
        masses = np.where(values < median, np.diff(law.cdf(edges)), -np.diff(law.sf(edges)))
        if law.discrete:
            values = _atom_means(law, edges, masses, values)
        kept = masses * (1 + values**2) > 1e-13
        self.masses = masses[kept] / masses[kept].sum()
        # Restoring the mean and the variance removes most of the error of lumping.
        values = values[kept] - self.masses @ values[kept]
        self.values = values / math.sqrt(self.masses @ values**2)

    def range_moments(self, n: int) -> np.ndarray:
        """The range is the sum of the gaps between values that have items on both sides."""
        gaps = np.diff(self.values)
        below, above = self.masses.cumsum()[:-1], self.masses[::-1].cumsum()[::-1][1:]

        def reached(tail: np.ndarray) -> np.ndarray:
            return -np.expm1(n * np.log1p(-np.minimum(tail, 1 - 1e-16)))

        # The chance of an item below gap i and of one above gap j >= i. Far out it must not cancel.
        small, large = np.minimum.outer(below, above), np.maximum.outer(below, above)
        both = np.triu(reached(small) - (1 - reached(large)) * reached(small / np.maximum(1 - large, 1e-16)))
        mean = gaps @ both.diagonal()
        return np.array([mean, math.sqrt(max(2 * gaps @ both @ gaps - gaps**2 @ both.diagonal() - mean**2, 0.0))])


def range_moments(law: Law, n: int) -> tuple[float, float]:
    """The mean and the standard deviation of the range of n independent standardised items."""
    fine, coarse = (_Lumped(law, step).range_moments(n) for step in (_STEP, 2 * _STEP))
    # The error of lumping grows with the square of the step.
    mean, sd = fine + (fine - coarse) / 3
    return float(mean), float(sd)


def mean_sd(law: Law, n: int) -> float:
    """The mean of the standard deviation of n independent standardised items."""
    if n == 2:
        return range_moments(law, n)[0] / math.sqrt(2)
    items = _Lumped(law, _STEP)
    squares = np.subtract.outer(items.middles, items.values) ** 2

    def transform(t: float) -> float:
        # Squares about a point m are those about the mean plus n (mean - m)²; integrating over m leaves the first.
        rate = t / (n - 1)
        near = np.abs(items.middles) < 7 / math.sqrt(rate) + 100
        single = np.exp(np.maximum(-rate * squares[near], -600)) @ items.masses
        return math.sqrt(n * rate / math.pi) * float(np.maximum(single, 1e-200 ** (1 / n)) ** n @ items.widths[near])

    logs = np.arange(-16, 40, 0.6)
    known = [transform(t) for t in np.exp(logs) if t < 0.1 / (items.unit * _STEP) ** 2]
    # Past what the cells resolve, the transform falls as a power of t, or stays at the chance that all items tie.
    beyond = known[-1] * min(known[-1] / known[-2], 1.0) ** np.arange(1, len(logs) - len(known) + 1)
    return _mean_root(logs, np.r_[known, beyond], n)
