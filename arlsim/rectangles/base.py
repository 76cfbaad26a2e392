"""The contract of a method for box probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

# The ends (low, high) that all variables share. They may be infinite, and low >= high is an empty box.
Box = tuple[float, float]


class Estimate(NamedTuple):
    """Probabilities, and bounds on their absolute errors."""

    value: np.ndarray
    error: np.ndarray


class NormalVector(Protocol):
    """A normal vector Z. ``inside`` and ``outside`` answer for several boxes at once."""

    def inside(self, boxes: Sequence[Box]) -> Estimate:
        """P(low < Z[j] < high for all j)."""

    def outside(self, boxes: Sequence[Box]) -> Estimate:
        """1 - ``inside``, with a small relative error however small it is."""

    def leads(self, k: int, beyond: float, floor: float) -> Estimate:
        """P(Z[k] > beyond, and floor < Z[j] < Z[k] for all other j)."""
