"""The probabilities of the Minimax chart on normal data (Sepúlveda 1996, sections 4.3.4 and 4.5).

The minimum must stay in (-limit, -inner) and the maximum in (inner, limit). ``inner`` is -inf if there is none.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from arlsim.rectangles import Estimate, NormalVector, normal_vector


class Truth(NamedTuple):
    """The moves that a verdict must name: each variable's (1, -1 or 0), and ``joint`` if "all" is the right word."""

    moves: np.ndarray
    joint: float


def _inner_boxes(limit: float, inner: float) -> list[tuple[float, float]]:
    return [(-inner, limit), (-limit, inner), (-inner, inner)]


def _signed_sums(signs: np.ndarray, *parts: Estimate) -> Estimate:
    values, errors = map(np.hstack, zip(*parts, strict=True))
    return Estimate(np.clip(signs @ values, 0.0, 1.0), abs(signs) @ errors)


def signal_probability(z: NormalVector, limit: float, inner: float) -> Estimate:
    outer = z.outside([(-limit, limit)])
    if outer.value > 0.5:
        # The smaller of the two has the smaller error.
        value, error = z.inside([(-limit, limit)])
        outer = Estimate(1 - value, error + math.ulp(1.0))
    if inner == -math.inf:
        return _signed_sums(np.ones(1), outer)
    return _signed_sums(np.array([1, 1, 1, -1]), outer, z.inside(_inner_boxes(limit, inner)))


def event_probabilities(z: NormalVector, limit: float, inner: float) -> Estimate:
    """Over [minimum, maximum], each below, between or above its own limits."""
    outer = z.outside([(-limit, math.inf), (-math.inf, limit), (-limit, limit)])
    inside = z.inside([(-inner, math.inf), (-math.inf, inner), *_inner_boxes(limit, inner)])
    low, high, either, raised, sunk, only_raised, only_sunk, squeezed, one = np.eye(9)
    both, raised_high, sunk_low = low + high - either, raised - only_raised, sunk - only_sunk
    signs = [
        [sunk_low, low - sunk_low - both, both],
        [only_sunk - squeezed, one - either - only_raised - only_sunk + squeezed, high - raised_high - both],
        [squeezed, only_raised - squeezed, raised_high],
    ]
    return _signed_sums(np.array(signs), outer, inside, Estimate(np.ones(1), np.zeros(1)))


def right_verdict(
    mean: np.ndarray, covariance: np.ndarray, limit: float, inner: float, truth: Truth, lenient: bool
) -> Estimate:
    """The probability that a sample signals with the right verdict. A fall is a rise of -Z."""
    if truth.joint:
        boxes = [(-inner, math.inf), (-inner, inner)]
        return _signed_sums(np.array([1, -1]), normal_vector(truth.joint * mean, covariance).inside(boxes))
    # The stated rule leaves out the samples whose minimum is above its inner limit: their verdict is "all".
    floors = [-limit] if lenient or inner == -math.inf else [-limit, -inner]
    signs, parts = [], []
    for side in sorted(set(truth.moves.tolist()) - {0}):
        z = normal_vector(side * mean, covariance)
        for k in np.flatnonzero(truth.moves == side).tolist():
            signs += [1, -1][: len(floors)]
            parts += [z.leads(k, limit, floor) for floor in floors]
    return _signed_sums(np.array(signs), *parts)
