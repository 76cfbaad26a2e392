"""Where a chain is after many samples."""

from __future__ import annotations

import math

import numpy as np

from arlsim.chains.chain import Chain
from arlsim.errors import NoExactMethodError

# Up to this order, squaring the matrix is cheaper than following the chain until it settles.
_SQUARING = 250
_MAX_STEPS = 300_000


def balanced(matrix: np.ndarray, exits: np.ndarray) -> np.ndarray:
    """Set the diagonal so that each row and its exit sum to 1, in the rows where that does not cancel."""
    matrix = np.array(matrix, dtype=float)
    matrix.ravel()[:: len(exits) + 1] += np.where(exits < 0.5, 1 - exits - matrix.sum(axis=1), 0.0)
    return matrix


class Squaring:
    """Q to the powers of two. Each keeps its own exit probabilities, so no digits are lost at t = 1e15."""

    def __init__(self, chain: Chain, weights: np.ndarray) -> None:
        self.weights, self.exits, self.powers = weights, chain.exit, [balanced(chain.matrix, chain.exit)]

    def log_survival(self, steps: int) -> float:
        while len(self.powers) < steps.bit_length():
            last = self.powers[-1]
            self.exits = self.exits + last @ self.exits
            self.powers.append(balanced(last @ last, self.exits))
        weights = self.weights
        for bit, power in enumerate(self.powers):
            if steps >> bit & 1:
                weights = weights @ power
        return math.log(mass) if (mass := weights.sum()) > 0 else -math.inf


class Stepping:
    """Follows the law of the state among the survivors until it settles. From then on the tail is geometric."""

    def __init__(self, chain: Chain, weights: np.ndarray) -> None:
        self.chain, self.weights = chain, weights
        self.logs, self.rate, self.settled = [0.0], math.nan, False

    def _step(self) -> None:
        if len(self.logs) > _MAX_STEPS:
            raise NoExactMethodError(f"the chain has not settled after {_MAX_STEPS:,} samples")
        hazard, moved = self.weights @ self.chain.exit, self.weights @ self.chain.matrix
        mass = moved.sum()
        rate = math.log1p(-hazard) if hazard < 0.5 else math.log(mass) if mass > 0 else -math.inf
        self.logs.append(self.logs[-1] + rate)
        if mass > 0:
            moved /= mass
            self.settled = abs(rate - self.rate) <= 1e-13 * abs(rate) and np.abs(moved - self.weights).sum() < 1e-13
            self.weights, self.rate = moved, rate
        else:
            self.settled, self.rate = True, -math.inf

    def log_survival(self, steps: int) -> float:
        """Also leaves in ``weights`` the law of the state at the furthest step asked for."""
        while len(self.logs) <= steps and not self.settled:
            self._step()
        known = len(self.logs) - 1
        return self.logs[steps] if steps <= known else self.logs[-1] + (steps - known) * self.rate


def powers(chain: Chain, weights: np.ndarray) -> Squaring | Stepping:
    """``weights`` must sum to 1."""
    if len(weights) > _SQUARING or not isinstance(chain.matrix, np.ndarray):
        return Stepping(chain, weights)
    return Squaring(chain, weights)
