"""What a mixture keeps of each of its hundreds of chains: a few numbers, and no matrix."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import numpy as np

from arlsim.chains.chain import Chain
from arlsim.errors import NoExactMethodError
from arlsim.exact.lengths import ChainLength, Geometric, RunLength
from arlsim.exact.powers import balanced

# Up to this order, a block of samples is taken at once by a power of the matrix.
_SQUARING, _BLOCK = 250, 64
_MAX_SAMPLES = 2**18
# A mixture's survival probabilities have a larger absolute error than this.
_NEGLIGIBLE = 1e-24


def _blocks(chain: Chain, weights: np.ndarray) -> Iterator[np.ndarray]:
    """weights[sample, state], not normalised, for one block of samples after another from sample 0."""
    if isinstance(chain.matrix, np.ndarray) and len(weights) <= _SQUARING:
        block, power = weights[None], balanced(chain.matrix, chain.exit)
        while len(block) < _BLOCK:
            block, power = np.vstack([block, block @ power]), power @ power
        while True:
            yield block
            block = block @ power
    matrix = chain.matrix
    transposed = getattr(matrix, "T", None)
    while True:
        block = np.empty((_BLOCK, len(weights)))
        for row in block:
            row[:], weights = weights, weights @ matrix if transposed is None else transposed @ weights
        yield block


def _tabulate(law: ChainLength, tolerance: float) -> tuple[np.ndarray, Geometric]:
    """P(RL > t) from t = 0 until the hazard has settled, and the geometric law of the rest."""
    table, chain = [law.head], law.chain
    if law.head[-1] == 0:
        return law.head, Geometric(1.0)
    previous = None
    for count, block in enumerate(_blocks(chain, law.weights), 1):
        masses = block.sum(axis=1)
        if not (masses > _NEGLIGIBLE).all():
            table.append(table[-1][-1] * np.maximum(masses[1:], 0.0) / masses[0])
            return np.concatenate(table), Geometric(1.0)
        # Hazards keep the digits that differences of masses would lose.
        hazards = (block @ chain.exit / masses).clip(0, 1)
        table.append(table[-1][-1] * np.cumprod(1 - hazards))
        state, hazard = block[-1] / masses[-1], hazards[-1]
        # No run may be able to signal yet, so a hazard of 0 proves nothing at first.
        steady = np.ptp(hazards) <= tolerance * hazard and (hazard > 0 or count * _BLOCK > max(len(state), 1000))
        if steady and previous is not None and np.abs(state - previous).sum() <= tolerance:
            return np.concatenate(table), Geometric(hazard)
        if count * _BLOCK > _MAX_SAMPLES:
            break
        previous = state
    raise NoExactMethodError(f"the chain has not settled after {_MAX_SAMPLES:,} samples")


class Digest(RunLength):
    """Stands in for ``make()``, and calls it again for whatever it has not kept."""

    def __init__(self, make: Callable[[], RunLength], tolerance: float) -> None:
        self.make, self.tolerance, self.weight = make, tolerance, make().weight
        self._moments = np.empty(0)

    def moments(self, order: int) -> np.ndarray:
        if len(self._moments) < order:
            self._moments = self.make().moments(order)
        return self._moments[:order]

    @functools.cached_property
    def _table(self) -> tuple[np.ndarray, RunLength]:
        law = self.make()
        return _tabulate(law, self.tolerance) if isinstance(law, ChainLength) else (np.ones(1), law)

    def survival(self, t: int) -> float:
        head, rest = self._table
        return head[t] if t < len(head) else head[-1] * rest.survival(t - len(head) + 1)
