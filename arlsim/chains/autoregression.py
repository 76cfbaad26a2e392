"""A Shewhart chart on single items of a stationary normal AR(1) process."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from arlsim.chains.chain import Chain, Model
from arlsim.chains.grids import Nystrom
from arlsim.laws import NormalLaw

# The process is never this far from where a run can be.
_REACH = 9.0


def model(phi: float, bands: Sequence[tuple[float, float]]) -> Model:
    """The state is the last standardised deviation, and each regime signals when that leaves its own band."""
    first, noise = NormalLaw(), NormalLaw(0.0, math.sqrt(1 - phi * phi))
    far = _REACH + max(abs(x) for band in bands for x in band if math.isfinite(x))
    edges = sorted({min(max(x, -far), far) for band in bands for x in band})

    def build(level: int) -> list[Chain]:
        grid, chains = Nystrom(edges, [noise], level), []
        centres = phi * grid.nodes
        moves = np.vstack([grid.weights(first, np.zeros(1)), grid.weights(noise, centres)])
        for low, high in bands:
            inside = (low < grid.nodes) & (grid.nodes < high)
            exits = np.r_[first.cdf(low) + first.sf(high), noise.cdf(low - centres) + noise.sf(high - centres)]
            chains.append(Chain(np.c_[np.zeros(len(moves)), moves * inside], exits))
        return chains

    return Model(build, levels=8)
