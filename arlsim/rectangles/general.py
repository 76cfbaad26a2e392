"""Box probabilities for any covariance, by Genz's (1992) separation of variables on scrambled Sobol points.

The points and the order of the variables are fixed, so a probability is the same at every call, and smooth in
the box's ends, as a root search needs. Its error is a multiple of the standard error between the scrambles.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from arlsim.errors import NoExactMethodError
from arlsim.rectangles.base import Box, Estimate

# The work grows as the square of the number of variables, and from here on a simulation is the better buy.
MAX_VARIABLES = 30
_SCRAMBLES, _POINTS = 16, 1024
# Student's t on 15 degrees of freedom passes this once in 40,000 times.
_STANDARD_ERRORS = 6.0
# A very remote box gets all its weight from a few points, and then the scrambles say little.
_FLOOR = 1e-20


@functools.lru_cache(maxsize=4)
def _uniforms(dimension: int) -> np.ndarray:
    """Over [coordinate, scramble and point]."""
    from scipy.stats import qmc

    rng = np.random.default_rng(0)
    return np.hstack([qmc.Sobol(dimension, bits=40, rng=rng).random(_POINTS).T for _ in range(_SCRAMBLES)])


def _estimate(means: np.ndarray) -> Estimate:
    """From means over [..., scramble]."""
    value = means.mean(axis=-1)
    return Estimate(value, _STANDARD_ERRORS * means.std(axis=-1, ddof=1) / _SCRAMBLES**0.5 + 1e-12 * value + _FLOOR)


class General:
    """A ``NormalVector`` with any covariance."""

    def __init__(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        if len(mean) > MAX_VARIABLES:
            raise NoExactMethodError(f"unequal correlations are integrated for at most {MAX_VARIABLES} variables")
        self.mean, self.covariance = mean, covariance

    def _means(self, lead: int, first: Box, others: Sequence[int], box: Box, led: bool = False) -> np.ndarray:
        """For each scramble, P(Z[lead] in ``first`` and the others in ``box``, and below Z[lead] if ``led``)."""
        from scipy.special import ndtr, ndtri

        if first[0] >= first[1]:
            return np.zeros(_SCRAMBLES)
        # Those that depend most on the leading variable come first, where the points are most even.
        ties = abs(self.covariance[lead]) / np.sqrt(self.covariance.diagonal())
        order = [lead, *sorted(others, key=lambda j: -ties[j])]
        root, mean = np.linalg.cholesky(self.covariance[np.ix_(order, order)]), self.mean[order]
        uniforms = _uniforms(len(self.mean) - 1)
        normals, weight = np.empty((len(order), uniforms.shape[1])), np.ones(uniforms.shape[1])
        for i in range(len(order)):
            low, high = box if i else first
            top = mean[0] + root[0, 0] * normals[0] if i and led else high
            centre = mean[i] + root[i, :i] @ normals[:i] if i else mean[0]
            a, b = (low - centre) / root[i, i], (np.maximum(low, top) - centre) / root[i, i]
            # An interval in the upper half is mirrored, so that its probability keeps its digits.
            upper = a > -b
            below = ndtr(np.where(upper, -b, a))
            mass = ndtr(np.where(upper, -a, b)) - below
            weight *= mass
            if i + 1 < len(order):
                drawn = ndtri(below + mass * np.where(upper, 1 - uniforms[i], uniforms[i]))
                normals[i] = np.clip(np.where(upper, -drawn, drawn), -40, 40)
        return weight.reshape(_SCRAMBLES, _POINTS).mean(axis=1)

    def inside(self, boxes: Sequence[Box]) -> Estimate:
        return _estimate(np.array([self._means(0, box, range(1, len(self.mean)), box) for box in boxes]))

    def outside(self, boxes: Sequence[Box]) -> Estimate:
        """A sum over the first variable that is outside. Each term draws that variable from its tail."""
        means = np.zeros((len(boxes), _SCRAMBLES))
        for total, (low, high) in zip(means, boxes, strict=True):
            for lead in range(len(self.mean)):
                for tail in ((-np.inf, low), (max(low, high), np.inf)):
                    total += self._means(lead, tail, range(lead), (low, high))
        return _estimate(means)

    def leads(self, k: int, beyond: float, floor: float) -> Estimate:
        others = [j for j in range(len(self.mean)) if j != k]
        return _estimate(self._means(k, (max(beyond, floor), np.inf), others, (floor, np.inf), led=True))
