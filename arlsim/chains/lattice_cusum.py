"""The exact chain of a CUSUM whose statistic lies on a lattice.

In units of the lattice's spacing, a sum that left 0 some t samples ago is a whole number plus a *phase*, which
depends on t alone. The states are one layer of whole numbers for each phase. With a rational reference value the
phases repeat. Otherwise the layers end where a sum has all but certainly signalled or returned to 0.

Two sums need no product of their states. When one signals the other is 0, unless both began high, so every
expectation has the form f(upper) + g(lower), and the pair (u, l) can stand as (u, 0) + (0, l) - (0, 0).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from arlsim.chains.assembly import assemble, check_moves
from arlsim.chains.chain import Chain, Model, check_size, memoryless
from arlsim.laws import Law

MAX_STATES = 200_000
# States times the values of the statistic that can move them.
MAX_MOVES = 10_000_000
# The probability of outlasting the layers, relative to that of a signal.
_NEGLIGIBLE = 1e-13
_SIGNAL = -1
_DENSE, _FEW_PHASES = 250, 20
# The moves of a chain up to this size are kept, as a mixture asks for them under hundreds of laws.
_MAX_KEPT = 500_000


def _in_spacings(x: float, origin: float, spacing: float) -> Fraction:
    """(x - origin) / spacing, as the simple fraction that it is a rounded form of, if there is one."""
    rounded = Fraction((x - origin) / spacing)
    simple = rounded.limit_denominator(10_000)
    return simple if abs(simple - rounded) <= 1e-14 * (1 + (abs(x) + abs(origin)) / spacing) else rounded


def _split(x: Fraction) -> tuple[int, Fraction]:
    """A whole number and a phase in (0, 1], so that the positive sums are those with a whole part of 0 or more."""
    whole = math.ceil(x) - 1
    return whole, x - whole


def _common_lattice(laws: Sequence[Law], low: float, high: float) -> tuple[float, float, np.ndarray] | None:
    """Origin, spacing and masses[law] of the atoms in a range. The first and last mass are the tails outside."""
    atoms = [law.atoms(low, high) for law in laws]
    values = np.unique(np.concatenate([own for own, _ in atoms]))
    origin, span = (values[0], values[-1] - values[0]) if len(values) else (low, 0.0)
    gaps = np.diff(values)
    gaps = gaps[gaps > 1e-12 * (high - low)]
    if len(gaps):
        parts = 1
        for ratio in np.unique(gaps / gaps.min()):
            if (parts := math.lcm(parts, Fraction(ratio).limit_denominator(1000).denominator)) > MAX_MOVES:
                return None
        spacing = span / round(span / gaps.min() * parts)
    else:
        spacing = high - low
    places = (values - origin) / spacing
    if (np.abs(places - places.round()) > 1e-7).any():
        return None
    check_size(span / spacing, MAX_MOVES)
    masses = np.zeros((len(laws), round(span / spacing) + 3))
    for row, law, (own, mass) in zip(masses, laws, atoms, strict=True):
        row[0], row[-1] = law.cdf(low), law.sf(high)
        np.add.at(row, 1 + np.rint((own - origin) / spacing).astype(int), mass)
    return float(origin), float(spacing), masses


def _size(limit: float, phase: Fraction) -> int:
    """The states of a layer."""
    return math.floor(limit - phase) + 1


def _check(states: float, atoms: int) -> None:
    check_size(states, MAX_STATES)
    check_moves(states, atoms + 2, MAX_MOVES)


def _depth(drift: Fraction, origin: Fraction, limit: float, masses: np.ndarray) -> int:
    """The layers that an excursion from ``origin`` needs."""
    (least, phase), alive, signalled = _split(origin), np.ones(1), 0.0
    for depth in range(1, drift.denominator):
        _check(depth * max(limit, 4), len(masses) - 2)
        carry, phase = _split(phase + drift)
        moved, least = np.convolve(alive, masses[1:-1]), least + carry
        first, last = max(-least, 0), max(_size(limit, phase) - least, 0)
        signalled += moved[last:].sum() + alive.sum() * masses[-1]
        alive, least = moved[first:last], least + first
        if alive.sum() <= max(_NEGLIGIBLE * signalled, 1e-300):
            return depth
    return drift.denominator


def _layout(drift: Fraction, start: Fraction, limit: float, masses: np.ndarray) -> tuple[Fraction, int]:
    """A sum's drift and its number of layers: all that its states owe to the probabilities."""
    if drift.denominator <= _FEW_PHASES and drift.denominator * limit <= _DENSE:
        return drift, drift.denominator
    # An excursion may begin under one law and go on under the next.
    depth = max(sum(_depth(drift, origin, limit, row) for row in masses) for origin in {Fraction(0), start})
    return drift, min(depth, drift.denominator)


class _Sum:
    """One upper sum, to which atom j adds ``drift + j``. State 0 is the sum 0, and state 1 the start.

    ``moves[state, column of masses]`` is the next state, or _SIGNAL. ``values`` are the sums.
    """

    def __init__(self, drift: Fraction, depth: int, start: Fraction, limit: float, atoms: int) -> None:
        self.drift, self.limit, self.atoms = drift, limit, atoms
        layers: dict[Fraction, int] = {}
        states = 2
        for origin in {Fraction(0), start}:
            for t in range(1, depth + 1):
                if (phase := _split(origin + t * drift)[1]) not in layers:
                    layers[phase], states = states, states + _size(self.limit, phase)
        _check(states, atoms)
        groups = [(phase, np.array([whole])) for whole, phase in (_split(Fraction(0)), _split(start))]
        groups += [(phase, np.arange(_size(self.limit, phase))) for phase in layers]
        self.values = np.concatenate([float(phase) + wholes for phase, wholes in groups])
        self.moves = np.empty((states, self.atoms + 2), dtype=np.int32)
        self.moves[:, 0], self.moves[:, -1] = 0, _SIGNAL
        self.moves[:, 1:-1] = np.concatenate([self._moves(phase, wholes, layers) for phase, wholes in groups])

    def _moves(self, phase: Fraction, wholes: np.ndarray, layers: dict[Fraction, int]) -> np.ndarray:
        carry, phase = _split(phase + self.drift)
        reached = wholes[:, None] + np.arange(carry, carry + self.atoms)
        inside = np.where(reached < 0, 0, layers[phase] + reached) if phase in layers else 0
        return np.where(reached >= _size(self.limit, phase), _SIGNAL, inside)


def _one_sided(only: _Sum, started: bool) -> tuple[np.ndarray, list[tuple[np.ndarray, int]]]:
    """Where the chart signals, by state and atom, and its targets elsewhere with their signs."""
    return _start_first([(only.moves, 1)], only.moves == _SIGNAL, 1 if started else 0)


def _two_sided(lower: _Sum, upper: _Sum, reach: float, started: bool) -> tuple[np.ndarray, list]:
    """The same for two sums. A pair whose total is above ``reach`` cannot be split, and is a state of its own."""
    ups, lows, down = len(upper.values), len(lower.values), lower.moves[:, ::-1]
    whole = frontier = np.array([lows + 1])
    while len(frontier):
        u, d = upper.moves[frontier // lows], down[frontier % lows]
        high = (u > 0) & (d > 0) & (upper.values[u] + lower.values[d] > reach)
        frontier = np.setdiff1d(u[high].astype(np.int64) * lows + d[high], whole)
        whole = np.union1d(whole, frontier)
        _check(ups + lows + len(whole), upper.atoms)
    u = upper.moves[np.r_[np.arange(ups), np.zeros(lows, dtype=int), whole // lows]]
    d = down[np.r_[np.zeros(ups, dtype=int), np.arange(lows), whole % lows]]
    keys = u.astype(np.int64) * lows + d
    place = np.searchsorted(whole, keys).clip(max=len(whole) - 1)
    kept = whole[place] == keys
    split = (u > 0) & (d > 0) & ~kept
    first = np.where(kept, ups + lows + place, np.where((u == 0) & (d > 0), ups + d, u))
    targets = [(first, 1), (np.where(split, ups + d, _SIGNAL), 1), (np.where(split, 0, _SIGNAL), -1)]
    return _start_first(targets, (u == _SIGNAL) | (d == _SIGNAL), ups + lows if started else 0)


def _start_first(targets: list[tuple[np.ndarray, int]], signals: np.ndarray, start: int) -> tuple[np.ndarray, list]:
    """Drop the states that no move leads to, and number the start 0."""
    targets = [(np.where(signals, _SIGNAL, target), sign) for target, sign in targets]
    used = np.zeros(len(signals) + 1, dtype=bool)
    for target, _ in targets:
        used[target] = True
    used[[start, _SIGNAL]] = False
    order = np.r_[start, np.flatnonzero(used)]
    number = np.full(len(used), _SIGNAL, dtype=np.int32)
    number[order] = np.arange(len(order))
    return signals[order], [(number[target[order]], sign) for target, sign in targets]


@functools.lru_cache(1)
def _entries(
    lower: tuple[Fraction, int] | None,
    upper: tuple[Fraction, int] | None,
    start: Fraction,
    limit: float,
    atoms: int,
    reach: float,
) -> tuple[np.ndarray, ...]:
    """Where the chart signals, by state and atom; and the row, column, atom and sign of each other move."""
    sums = [_Sum(*side, start, limit, atoms) for side in (lower, upper) if side]
    signals, targets = _two_sided(sums[0], sums[1], reach, start > 0) if sums[1:] else _one_sided(sums[0], start > 0)
    entries = [
        (rows, target[rows, moved_by], moved_by, np.full(len(rows), sign, dtype=np.int8))
        for target, sign in targets
        for rows, moved_by in [np.nonzero(target >= 0)]
    ]
    return signals, *map(np.concatenate, zip(*entries, strict=True))


def model(
    laws: Sequence[Law], references: tuple[float, float], sides: tuple[bool, bool], start: float, threshold: float
) -> Model | None:
    """A CUSUM that signals when a sum is above ``threshold``. None if the atoms are not evenly spaced.

    ``references`` and ``sides`` are (lower, upper). There is one law for each regime.
    """
    if threshold < 0:
        return memoryless([1.0] * len(laws))
    watched = [k for k, present in zip(references, sides, strict=True) if present]
    # Further out a value signals or resets from every state. The odd margin keeps the ends off the atoms.
    reach = max(threshold, start) + math.pi * 1e-7 * (threshold + abs(watched[0]) + abs(watched[-1]) + 1e-3)
    lattice = _common_lattice(laws, watched[0] - reach, watched[-1] + reach)
    if lattice is None:
        return None
    origin, spacing, masses = lattice
    head, limit = _in_spacings(start, 0.0, spacing), threshold / spacing
    lower_k, upper_k = (_in_spacings(k, origin, spacing) for k in references)
    atoms = masses.shape[1] - 2
    _check(limit, atoms)
    lower = _layout(lower_k - (atoms - 1), head, limit, masses[:, ::-1]) if sides[0] else None
    upper = _layout(-upper_k, head, limit, masses) if sides[1] else None
    size = sum(side[1] for side in (lower, upper) if side) * (limit + 1) * (atoms + 2)
    find = _entries if size <= _MAX_KEPT else _entries.__wrapped__
    signals, rows, columns, moved_by, signs = find(lower, upper, head, limit, atoms, limit + float(upper_k - lower_k))
    chains = [
        Chain(assemble(rows, columns, signs * row[moved_by], len(signals), _DENSE), signals @ row)
        for row in (masses if upper else masses[:, ::-1])
    ]
    return Model(lambda level: chains, levels=1, error=10 * _NEGLIGIBLE)
