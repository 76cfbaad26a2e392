"""Cumulative sums on both sides: two of Page's, or Crosier's one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arlsim.chains.chain import Chain, Model, check_size
from arlsim.chains.grids import Nystrom, is_smooth
from arlsim.chains.walk import Walk
from arlsim.laws import Law

# The most samples for which two sums with a large head start are followed together.
_MAX_PRELUDE = 2000


def both_sides(upper: Chain, lower: Chain) -> Chain:
    """Two sums on the same data, from their own chains on the states (start, 0, nodes).

    While the sums add up to at most h + 2 k, one stands at 0 whenever the other signals (Lucas and Crosier,
    1982). Every function of the run is then additive in the two sums, so the state (a, b) acts as
    (a, 0) + (0, b) - (0, 0). That is a chain on the nodes of both, with some negative weights.
    """
    from_upper = np.r_[: len(upper.exit), [1] * (len(lower.exit) - 2)]
    from_lower = np.r_[0, [1] * (len(upper.exit) - 1), 2 : len(lower.exit)]
    up, down = upper.matrix[from_upper], lower.matrix[from_lower]
    # The weight of (0, 0) is P(upper at 0) + P(lower at 0) - 1. Take it from the terms that do not cancel.
    up_away = up[:, 2:].sum(axis=1) + upper.exit[from_upper]
    down_away = down[:, 2:].sum(axis=1) + lower.exit[from_lower]
    zero = np.where(up[:, 1] < down[:, 1], up[:, 1] - down_away, down[:, 1] - up_away)
    matrix = np.column_stack([np.zeros(len(zero)), zero, up[:, 2:], down[:, 2:]])
    return Chain(matrix, upper.exit[from_upper] + lower.exit[from_lower])


def two_sided(upper: Walk, lower: Walk, gap: float) -> Model | None:
    """``gap`` is the distance between the reference values, by which the total of two positive sums falls."""
    if 2 * upper.start <= upper.high + gap:
        return Model(lambda level: list(map(both_sides, upper.chains(level), lower.chains(level))), levels=8)
    if not all(map(is_smooth, upper.laws)):
        return None
    total, h = 2 * upper.start, upper.high
    if gap == 0:
        # The total never falls, and a sum cannot reach 0 without the other signalling.
        return replace(upper, low=total - h, holds=False).model()
    if (samples := math.ceil((total - h) / gap) - 1) > _MAX_PRELUDE:
        return None

    def build(level: int) -> list[Chain]:
        # Until the total is small enough, the upper sum alone is the state.
        walks = [replace(upper, low=total - t * gap - h, holds=False) for t in range(1, samples + 1)]
        grids, last_grids = [walk.grid(level) for walk in walks], (upper.grid(level), lower.grid(level))
        check_size(math.sqrt(samples) * len(last_grids[0].nodes))
        states = [np.array([upper.start]), *(walk.states(grid) for walk, grid in zip(walks, grids, strict=True))]
        chains = list(map(both_sides, upper.chains(level), lower.chains(level)))
        for chain, up_law, down_law in zip(chains, upper.laws, lower.laws, strict=True):
            up = upper.step(up_law, last_grids[0], states[-1])
            down = lower.step(down_law, last_grids[1], total - samples * gap - states[-1])
            joined = np.column_stack([up.matrix, down.matrix[:, 2:]])
            joined[:, 1] = 1 - up.exit - down.exit - joined[:, 2:].sum(axis=1)
            early = [walk.step(up_law, grid, before) for walk, grid, before in zip(walks, grids, states, strict=False)]
            chain.prelude = [*early, Chain(joined, up.exit + down.exit)]
        return chains

    return Model(build, levels=8)


def crosier(laws: Sequence[Law], k: float, start: float, h: float) -> Model | None:
    if not all(map(is_smooth, laws)):
        return None

    def build(level: int) -> list[Chain]:
        grid = Nystrom([0.0, h], laws, level)
        check_size(2 * len(grid.nodes))
        states, chains = np.r_[start, 0.0, grid.nodes, -grid.nodes], []
        for law in laws:
            up, down = grid.weights(law, states - k), grid.weights(law.moved(0.0, -1.0), -states - k)
            zero = law.cdf(k - states) - law.cdf(-k - states)
            exits = law.sf(h + k - states) + law.cdf(-h - k - states)
            chains.append(Chain(np.column_stack([np.zeros(len(states)), zero, up, down]), exits))
        return chains

    return Model(build, levels=8)
