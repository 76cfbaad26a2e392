"""The chain of any set of runs rules, built by exploring the histories that matter."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from arlsim.chains.chain import Chain, Model, check_size
from arlsim.laws import Law

MAX_HISTORIES = 20_000
_DENSE = 250


def _forget(history: int, r: int, m: int) -> int:
    """Drop the points that are too old, or behind too many misses, to be part of a signal."""
    misses = 0
    for age in range(m - 1):
        misses += not history >> age & 1
        if misses > m - r:
            return history & (1 << age) - 1
    return history & (1 << m - 1) - 1


@functools.lru_cache(maxsize=32)
def _automaton(rules: tuple[tuple[int, int], ...], letters: tuple[tuple[bool, ...], ...]) -> np.ndarray:
    """The next state from each state for each letter, which tells the zones that a point is in; -1 is a signal."""
    forget = functools.cache(_forget)
    states = [(0,) * len(rules)]
    numbers, table = {states[0]: 0}, []
    for state in states:
        for letter in letters:
            moved = [(history << 1 | hit, r, m) for history, hit, (r, m) in zip(state, letter, rules, strict=True)]
            if any(history.bit_count() >= r for history, r, _ in moved):
                table.append(-1)
                continue
            following = tuple(forget(*part) for part in moved)
            if following not in numbers:
                numbers[following] = len(states)
                states.append(following)
            table.append(numbers[following])
        check_size(len(states), MAX_HISTORIES)
    return np.reshape(table, (-1, len(letters)))


def model(laws: Sequence[Law], zones: Sequence[tuple[int, int, int, float]], lower: float, upper: float) -> Model:
    """A Shewhart chart with limits ``lower`` and ``upper``, and the rules of ``Shewhart.zones``."""
    from scipy import sparse

    check_size(max(math.comb(m, r - 1) for r, m, _, _ in zones), MAX_HISTORIES)
    cuts = np.array(sorted({lower, upper, *(x for _, _, side, bound in zones if lower < (x := side * bound) < upper)}))
    letters = tuple(
        tuple(bool(low >= bound if side > 0 else -high >= bound) for _, _, side, bound in zones)
        for low, high in itertools.pairwise(cuts)
    )
    table = _automaton(tuple((r, m) for r, m, _, _ in zones), letters)
    rows, used = np.nonzero(table >= 0)
    chains = []
    for law in laws:
        below, above = law.cdf(cuts), law.sf(cuts)
        chances = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
        matrix = sparse.csr_array((chances[used], (rows, table[rows, used])), shape=(len(table),) * 2)
        exits = (table < 0) @ chances + below[0] + above[-1]
        chains.append(Chain(matrix.toarray() if len(table) <= _DENSE else matrix, exits))
    return Model(lambda level: chains, levels=1)
