"""An EWMA of a statistic with atoms only.

The average can take a dense set of values, and the ARL jumps at every start from which some sequence of atoms
leads exactly to a limit. Equal cells therefore converge slowly and erratically. Here the likeliest such starts
are edges of cells, the ARL is linear within a cell (Galerkin's method, with a state at each of two Gauss
points), and the likeliest values that follow the start or a barrier are states of their own.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from arlsim.chains.assembly import Products, assemble, check_moves
from arlsim.chains.chain import Chain, Model, QuickPrelude, memoryless
from arlsim.laws import Law

# Cells times the values of the statistic that can move them.
MAX_MOVES = 4_000_000
# What is left of the error is irregular, so two levels can agree by chance. This much is always reported.
TOLERANCE = 2e-5
_FIRST_CELLS = 48
# Limits that narrow put the jumps elsewhere at each sample, off the edges: more cells then give fewer digits.
_NARROWING_TOLERANCE, _NARROWING_CELLS = 2e-4, 192
# A sparse factorisation of these chains fills in. Iteration is far quicker than a dense one, unless runs are long.
_DENSE, _DENSE_IF_LONG, _LONG = 400, 4000, 1e5
# The stationary probability beyond the barrier that stands in for an open side.
_OUT_OF_REACH = 1e-10
_SIGNS = np.array([-1.0, 1.0])


def _reach(law: Law, lam: float, side: int) -> float:
    """A value that the average practically never passes on this side, by Chernoff's bound."""
    values, masses = law.atoms(law.low, law.high)
    values, masses = side * values[masses > 1e-40], masses[masses > 1e-40]
    mean = masses @ values
    step = 0.25
    tilts = np.exp(np.arange(-6, 6, step)) / max(math.sqrt(masses @ (values - mean) ** 2), 1e-3 * np.ptp(values), 1e-9)
    top = values.max()
    cumulants = tilts * (top - mean) + np.log([masses @ np.exp(tilt * (values - top)) for tilt in tilts])
    # The average's cumulant function sums that of one value over tilts that shrink by 1 - lam.
    summed = cumulants + np.cumsum(cumulants) * step / -math.log1p(-lam)
    return side * min(top, mean + (lam * (summed - math.log(_OUT_OF_REACH)) / tilts).min())


def _likeliest(
    roots: Sequence[float], children: Callable[[np.ndarray], np.ndarray], masses: np.ndarray, count: int
) -> np.ndarray:
    """Up to ``count`` values from the trees below ``roots``, by the probability of the path to them.

    ``children`` gives a value for each parent and atom, or NaN.
    """
    values = parents = np.array(roots, dtype=float)
    weights = inherited = np.ones(len(values))
    while len(parents):
        born = children(parents)
        # The discount ends a line of descent through an atom that is all but certain.
        chances = 0.98 * inherited[:, None] * masses
        alive = ~np.isnan(born) & (chances > (weights.min() if len(weights) == count else 1e-14))
        old, values, weights = len(values), np.r_[values, born[alive]], np.r_[weights, chances[alive]]
        order = np.argsort(-weights, kind="stable")
        order = order[np.sort(np.unique(values[order], return_index=True)[1])][:count]
        parents, inherited = values[order[order >= old]], weights[order[order >= old]]
        values, weights = values[order], weights[order]
    return values


@dataclass
class _Average:
    """z moves to keep z + steps[j] with probability masses[regime, j], and is held between the barriers."""

    keep: float
    steps: np.ndarray
    masses: np.ndarray
    floor: float
    ceiling: float

    def moved(self, z: np.ndarray) -> np.ndarray:
        return self.keep * z[:, None] + self.steps

    def held(self, z: np.ndarray) -> np.ndarray:
        return z.clip(self.floor, self.ceiling)


class _Grid:
    """The states: ``points``, of which the first is the start, and then two for each cell between ``edges``."""

    def __init__(self, average: _Average, start: float, lower: float, upper: float, cells: int) -> None:
        check_moves(cells, len(average.steps), MAX_MOVES)
        self.average = average
        low, high = max(lower, average.floor), min(upper, average.ceiling)
        likely = average.masses.max(axis=0)

        def inside(z: np.ndarray) -> np.ndarray:
            return np.where((low < z) & (z < high), z, np.nan)

        limits = [limit for limit in (lower, upper) if low <= limit <= high]
        jumps = _likeliest(limits, lambda z: inside((z[:, None] - average.steps) / average.keep), likely, cells)
        edges = np.unique(np.r_[np.linspace(low, high, cells + 1), jumps])
        self.edges = np.r_[edges[:-1][np.diff(edges) > 1e-13 * max(abs(low), abs(high))], high]
        barriers = [barrier for barrier in (average.floor, average.ceiling) if low <= barrier <= high]
        self.points = _likeliest([start, *barriers], lambda z: inside(average.moved(z)), likely, cells)
        self.states = len(self.points) + 2 * (len(self.edges) - 1)
        images = average.moved(self.edges)
        self.lefts = images[:-1].ravel()
        self.rights = np.maximum(images[1:].ravel(), np.nextafter(self.lefts, np.inf))
        self.targets = average.held(average.moved(self.points)).ravel()

    def _point_at(self, z: np.ndarray) -> np.ndarray:
        """The state of each value that is one of the points, and -1 for the others."""
        order = np.argsort(self.points)
        found = order[np.searchsorted(self.points, z, sorter=order).clip(max=len(order) - 1)]
        return np.where(self.points[found] == z, found, -1)

    def _landing(self, z: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The two states that stand for each value, their shares, and the slopes of those in z."""
        cell = (np.searchsorted(self.edges, z) - 1).clip(0, len(self.edges) - 2)
        left, right = self.edges[cell], self.edges[cell + 1]
        slopes = np.where(point < 0, math.sqrt(3) / (right - left), 0.0)[:, None] * _SIGNS
        states = np.where(point[:, None] < 0, len(self.points) + 2 * cell[:, None] + (0, 1), point[:, None])
        return states, 0.5 + slopes * (z - (left + right) / 2)[:, None], slopes

    def _from_points(self, lower: float, upper: float, chosen: np.ndarray) -> tuple[np.ndarray, ...]:
        z, (rows, atoms) = self.targets[chosen], np.divmod(chosen, len(self.average.steps))
        columns, shares, _ = self._landing(z, self._point_at(z))
        return rows, atoms, (z < lower) | (z > upper), np.ones(len(z)), columns, shares

    def _from_cells(self, lower: float, upper: float, chosen: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each atom maps a cell onto an interval, which the edges and the limits cut into pieces."""
        cuts = np.unique(np.r_[-np.inf, self.edges, lower, upper, np.inf])
        left, right = self.lefts[chosen], self.rights[chosen]
        first = np.searchsorted(cuts, left, side="right") - 1
        counts = np.searchsorted(cuts, right) - first
        image = np.repeat(np.arange(len(left)), counts)
        cut = np.arange(len(image)) + (first - np.cumsum(counts) + counts)[image]
        left, right = left[image], right[image]
        begin, end = np.maximum(cuts[cut], left), np.minimum(cuts[cut + 1], right)
        middle, part = (begin + end) / 2, (end - begin) / (right - left)
        z = self.average.held(middle)
        point = np.full(len(z), -1)
        point[z != middle] = self._point_at(z[z != middle])
        columns, shares, slopes = self._landing(z, point)
        # The integral of a product of two lines over a piece: its value in the middle, and a term in the slopes.
        own_slopes = math.sqrt(3) / (right - left) * _SIGNS[:, None]
        own = 2 * part * (0.5 + own_slopes * ((begin - left) - (right - end)) / 2)
        weights = own[..., None] * shares + (own_slopes * part * (end - begin) ** 2 / 6)[..., None] * slopes
        cell, atoms = np.divmod(chosen[image], len(self.average.steps))
        rows = (len(self.points) + 2 * cell + np.array([[0], [1]])).ravel()
        signals = np.tile((z < lower) | (z > upper), 2)
        return rows, np.tile(atoms, 2), signals, own.ravel(), np.tile(columns, (2, 1)), weights.reshape(-1, 2)

    def moves(self, lower: float, upper: float, low: float = -math.inf, high: float = math.inf) -> list[np.ndarray]:
        """Source, atom, whether it signals, its part of the source, two targets and their weights.

        Those that do not touch the range from ``low`` to ``high`` may be left out.
        """
        points = self._from_points(lower, upper, np.flatnonzero((self.targets >= low) & (self.targets <= high)))
        cells = self._from_cells(lower, upper, np.flatnonzero((self.rights >= low) & (self.lefts <= high)))
        return [np.concatenate(pair) for pair in zip(points, cells, strict=True)]

    def chains(self, lower: float, upper: float, dense: int) -> list[Chain]:
        """One step with these limits, under each regime."""
        rows, atoms, signals, parts, columns, weights = self.moves(lower, upper)
        on = ~signals
        sources, targets, weights = np.repeat(rows[on], 2), columns[on].ravel(), weights[on]
        return [
            Chain(
                assemble(sources, targets, (masses[atoms[on], None] * weights).ravel(), self.states, dense),
                np.bincount(rows[signals], masses[atoms[signals]] * parts[signals], self.states).astype(float),
            )
            for masses in self.average.masses
        ]


class _Prelude(QuickPrelude):
    """The first samples, whose limits are narrower than those of ``final``. Only ``follow`` is quick."""

    def __init__(self, grid: _Grid, bands: np.ndarray, regime: int, final: Chain) -> None:
        self.grid, self.bands, self.regime, self.final = grid, bands, regime, final

    def __len__(self) -> int:
        return len(self.bands)

    def __getitem__(self, t: Any) -> Any:
        lower, upper = self.bands[t]
        return self.grid.chains(lower, upper, 0)[self.regime]

    def _step(self, weights: np.ndarray, lower: float, upper: float) -> np.ndarray:
        """The final step, less what lands beyond these limits. A cell that a limit cuts is filled anew."""
        grid, moved = self.grid, weights @ self.final.matrix
        points, edges = grid.points, grid.edges
        moved *= np.r_[(points >= lower) & (points <= upper), ((edges[:-1] >= lower) & (edges[1:] <= upper)).repeat(2)]
        for cell in {
            np.searchsorted(edges, x) - 1 for x in (lower, upper) if edges[0] < x <= edges[-1] and x not in edges
        }:
            rows, atoms, signals, _, columns, shares = grid.moves(lower, upper, edges[cell], edges[cell + 1])
            state = len(points) + 2 * cell
            lands = ~signals & (columns[:, 0] == state)
            moved[state : state + 2] = (weights[rows] * grid.average.masses[self.regime, atoms] * lands) @ shares
        return moved

    def follow(self, weights: np.ndarray, start: int, stop: int) -> tuple[np.ndarray, list[float]]:
        survival = [1.0]
        for lower, upper in self.bands[start:stop]:
            weights = self._step(weights, lower, upper)
            if (mass := weights.sum()) <= 0 or survival[-1] < 1e-290:
                return weights, [*survival, 0.0]
            survival.append(survival[-1] * min(mass, 1.0))
            weights /= mass
        return weights, survival


def _is_long(chain: Chain) -> bool:
    """Whether a run from some state of a small chain may last ``_LONG`` samples or more."""
    size = len(chain.exit)
    lengths = np.linalg.solve((1 + 0.1 / _LONG) * np.eye(size) - chain.matrix, np.ones(size))
    return not np.abs(lengths).max() < _LONG


def _atoms(laws: Sequence[Law], low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """The values in a range and masses[law, value]. Each tail outside counts as an atom at its end."""
    atoms = [law.atoms(low, high) for law in laws]
    values = np.unique(np.concatenate([[low, high], *(own for own, _ in atoms)]))
    masses = np.zeros((len(laws), len(values)))
    for row, law, (own, mass) in zip(masses, laws, atoms, strict=True):
        row[0], row[-1] = law.cdf(low), law.sf(high)
        row[np.searchsorted(values, own)] = mass
    return values[masses.any(axis=0)], masses[:, masses.any(axis=0)]


def model(
    laws: Sequence[Law],
    lam: float,
    start: float,
    lower: float,
    upper: float,
    floor: float,
    ceiling: float,
    narrowing: Callable[[Any], Any] | None = None,
    centre: float = 0.0,
) -> Model | None:
    """An EWMA that signals outside (``lower``, ``upper``), and is reflected at ``floor`` and ``ceiling``.

    All are in the statistic's units, and may be infinite. ``narrowing(t)`` is a factor on the band around
    ``centre`` at sample t, which nears 1 as (1 - lam)**(2 t) fades. There is one law for each regime.
    """
    if lower >= upper or floor > upper or ceiling < lower:
        return memoryless([1.0] * len(laws))
    if lam == 1:
        return memoryless([(floor < lower) * law.cdf(lower) + (ceiling > upper) * law.sf(upper) for law in laws])
    # Limits that the average cannot reach would only spread the cells thin.
    least, most = min(start, *(law.low for law in laws)), max(start, *(law.high for law in laws))
    if max(lower, floor) == -math.inf:
        least = min(start, *(_reach(law, lam, -1) for law in laws))
    if min(upper, ceiling) == math.inf:
        most = max(start, *(_reach(law, lam, 1) for law in laws))
    floor, ceiling = max(floor, min(least, ceiling)), min(ceiling, max(most, floor))
    if floor > upper or ceiling < lower:
        return memoryless([1.0] * len(laws))
    low, high, keep = max(lower, floor), min(upper, ceiling), 1 - lam
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        return None
    # Further out a value leaves the range from every state. The odd margin keeps the ends off the atoms.
    margin = math.pi * 1e-3 * (high - low)
    ends = (low - margin - keep * max(high, start)) / lam, (high + margin - keep * min(low, start)) / lam
    values, masses = _atoms(laws, *ends)
    average = _Average(keep, lam * values, masses, floor, ceiling)
    bands, tolerance, cells = np.empty((0, 2)), TOLERANCE, _FIRST_CELLS
    if narrowing is not None:
        tolerance, cells = _NARROWING_TOLERANCE, _NARROWING_CELLS
        samples = np.arange(1, math.ceil(math.log(tolerance / 1000) / (2 * math.log(keep))) + 1)
        factors = np.broadcast_to(narrowing(samples), len(samples))
        bands = centre + factors[factors < 1, None] * (np.array([lower, upper]) - centre)

    @functools.cache
    def is_long() -> bool:
        return any(map(_is_long, _Grid(average, start, lower, upper, _FIRST_CELLS).chains(lower, upper, _DENSE)))

    def build(level: int) -> list[Chain]:
        grid = _Grid(average, start, lower, upper, cells * 2**level)
        iterate = grid.states > _DENSE and not is_long()
        chains = grid.chains(lower, upper, 0 if iterate else _DENSE_IF_LONG)
        for regime, chain in enumerate(chains):
            chain.matrix = Products(chain.matrix) if iterate else chain.matrix
            chain.prelude = _Prelude(grid, bands, regime, Chain(chain.matrix, chain.exit)) if len(bands) else ()
        return chains

    return Model(build, levels=6 if narrowing is None else 4, tolerance=tolerance, error=tolerance)
