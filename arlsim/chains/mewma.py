"""Nystrom's method for the MEWMA of a spherical normal statistic.

In the units U = Z / lam, the chart is U' = (1 - lam) U + X inside a ball. By symmetry only the component of U
along the shift and the length of the rest matter, so the states fill a half disc, or a radius if nothing is
shifted. The two coordinates move independently. The nodes lie in rows that share the second, so a move is a
small matrix between rows times a normal density along them.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from arlsim.chains.chain import Chain, Model, check_size

# Between nodes, in standard deviations of X. The error of a row sum falls like exp(-2 pi**2 / spacing**2).
SPACINGS = (1.0, 0.89, 0.79, 0.7, 0.62)
MAX_ROWS = 500
MAX_NODES = 60_000
# With exact variances: the nodes of all the samples that come before the limit has settled.
MAX_PRELUDE_NODES = 400_000
# Up to this many nodes a dense matrix is the faster form.
_DENSE_NODES = 600
_MAX_DENSE_NODES = 3000


class Step(NamedTuple):
    """X is normal with this mean along the shift, and this standard deviation in every direction."""

    shift: float
    sd: float


class Grid(NamedTuple):
    """Node i is at ``along[i]`` in row ``row[i]``, which lies at ``rest[row[i]]``. Node 0 is the origin.

    A node's weight is ``weights[i] * row_weights[row[i]]``. A radial grid has one node in each row.
    """

    radius: float
    radial: bool
    rest: np.ndarray
    row_weights: np.ndarray
    row: np.ndarray
    along: np.ndarray
    weights: np.ndarray


def model(p: int, lam: float, limit: float, exact_variance: bool, steps: Sequence[Step]) -> Model:
    """For p of 2 or more, and one Step for each regime. Their shifts must lie on one line."""
    radius, sd = math.sqrt(limit / (lam * (2 - lam))), min(step.sd for step in steps)
    radial = not any(step.shift for step in steps)

    def unsettled(level: int) -> int:
        """The samples after which the exact variance counts as constant. Each level follows it further."""
        return int(math.log(1e-9 / 4**level) / (2 * math.log1p(-lam))) if exact_variance and lam < 1 else 0

    def affordable(level: int) -> None:
        reach = radius / (sd * SPACINGS[level])
        rows, nodes = math.pi / 2 * reach, math.pi * reach * reach
        check_size(rows, MAX_ROWS)
        check_size(rows if radial else nodes, MAX_NODES)
        check_size(unsettled(level) * (rows * rows / 10 if radial else nodes), MAX_PRELUDE_NODES)

    def build(level: int) -> list[Chain]:
        affordable(level)
        grid = functools.partial(_grid, p, radial, sd * SPACINGS[level], 1 + level)
        final = grid(radius)
        radii = radius * np.sqrt(1 - (1 - lam) ** (2.0 * np.arange(unsettled(level) + 1)))
        chains = [_move(p, lam, step, final, final) for step in steps]
        if len(radii) > 1:
            grids = [*map(grid, radii[:-1]), final]
            for chain, step in zip(chains, steps, strict=True):
                chain.prelude = _Prelude(functools.partial(_move, p, lam, step), grids)
        return chains

    # An error needs two levels.
    affordable(1)
    # On the half disc the error changes sign from level to level, so two levels can agree too well by chance.
    return Model(build, levels=len(SPACINGS), tolerance=1e-7, error=0.0 if radial else 1e-9)


class _Prelude(Sequence):
    """The moves between successive grids, each made when it is first needed."""

    def __init__(self, move: Callable[[Grid, Grid], Chain], grids: list[Grid]) -> None:
        self.length = len(grids) - 1
        self.chain = functools.cache(lambda t: move(grids[t], grids[t + 1]))

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, t: Any) -> Any:
        found = range(self.length)[t]
        return list(map(self.chain, found)) if isinstance(t, slice) else self.chain(found)


@functools.cache
def _legendre(count: int) -> np.ndarray:
    return np.array(np.polynomial.legendre.leggauss(count))


@functools.lru_cache(maxsize=1024)
def _radial_rule(count: int, dimensions: int, radial: bool) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's rule on (0, 1) for r**(dimensions - 1) f(r**2), times the chord sqrt(1 - r**2) unless ``radial``."""
    from scipy.special import roots_jacobi

    # Whole powers of r**2 can stay in f, and high ones in the weight would underflow.
    end, power = 0.0 if radial else 0.5, min(dimensions, 20 + dimensions % 2) / 2 - 1
    nodes, weights = roots_jacobi(count, end, power)
    lengths = np.sqrt((1 + nodes) / 2)
    return lengths, weights / ((1 - nodes) ** end * (1 + nodes) ** power * 4 * lengths)


def _grid(p: int, radial: bool, spacing: float, spares: int, radius: float) -> Grid:
    def count(length: Any) -> Any:
        """Gauss's nodes are pi / 2 times further apart in the middle than even ones. Short spans need spares."""
        return np.ceil(math.pi / 2 * length / spacing + spares).astype(int)

    lengths, row_weights = _radial_rule(int(count(radius)), p if radial else p - 1, radial)
    rest, row_weights = np.append(0.0, radius * lengths), np.append(0.0, radius * row_weights)
    if radial:
        return Grid(radius, radial, rest, row_weights, np.arange(len(rest)), 0 * rest, np.ones(len(rest)))
    chords = np.sqrt(radius**2 - rest[1:] ** 2)
    counts = count(2 * chords)
    row = np.repeat(np.arange(len(rest)), np.append(1, counts))
    rules = [np.zeros((2, 1)), *map(_legendre, counts.tolist())]
    along, weights = np.concatenate(rules, axis=1) * np.append(0.0, chords)[row]
    return Grid(radius, radial, rest, row_weights, row, along, weights)


def _poisson(means: np.ndarray, values: np.ndarray) -> np.ndarray:
    """mean**value exp(-mean) / value!, as [mean, value]. What would be subnormal in a product is 0."""
    from scipy.special import gammaln

    logs = np.log(np.maximum(means, 1e-300))[:, None] * values - means[:, None] - gammaln(values + 1)
    return np.exp(logs, out=np.zeros_like(logs), where=logs > -300)


def _length_density(dimensions: int, centres: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Of the length of a standard normal vector about a centre, as [distance of the centre, length].

    This is the noncentral chi law as a Poisson mixture: one matrix product in place of many Bessel functions.
    """
    largest = centres.max() * lengths.max() / 2
    terms = np.arange(largest + 6 * math.sqrt(largest) + 15)
    return _poisson(centres**2 / 2, terms) @ _poisson(lengths**2 / 2, terms + dimensions / 2 - 1).T * lengths


def _beyond(p: int, centres: np.ndarray, radius: float) -> np.ndarray:
    """The probability that such a vector is longer than ``radius``."""
    from scipy.special import gammaincc

    from arlsim_kernels.exact.noncentral import poisson_average

    tails = gammaincc(p / 2 + np.arange(radius**2 / 2 + 7 * radius + 30), radius**2 / 2)
    found = np.empty(len(centres))
    # Further out the probability is 1 to rounding.
    poisson_average(np.minimum(centres, radius + 10) ** 2 / 2, tails, found)
    return found


def _is_dense(p: int, lam: float, step: Step, grid: Grid) -> bool:
    """Whether to form the matrix: if it is small, or if signals are so rare that an iteration would lose digits."""
    if not _DENSE_NODES < len(grid.row) <= _MAX_DENSE_NODES:
        return len(grid.row) <= _DENSE_NODES
    spread = step.sd / math.sqrt(lam * (2 - lam))
    return _beyond(p, np.array([abs(step.shift) / lam / spread]), grid.radius / spread)[0] < 1e-4


def _move(p: int, lam: float, step: Step, source: Grid, target: Grid) -> Chain:
    """One sample, from the nodes of one grid to those of another."""
    rest, along = (1 - lam) * source.rest / step.sd, ((1 - lam) * source.along + step.shift) / step.sd
    exit = _beyond(p, np.hypot(along, rest[source.row]), target.radius / step.sd)
    rows = np.zeros((len(rest), len(target.rest)))
    rows[:, 1:] = _length_density(p if source.radial else p - 1, rest, target.rest[1:] / step.sd)
    rows *= target.row_weights / step.sd
    ends, weights = target.along / step.sd, target.weights / step.sd
    if source.radial:
        return Chain(rows * _mending(rows.sum(axis=1), exit)[:, None], exit)
    if source is not target or not _is_dense(p, lam, step, target):
        return Chain(_factored(along, source.row, rows, ends, target.row, weights, exit), exit)
    matrix = np.subtract.outer(along * math.sqrt(0.5), ends * math.sqrt(0.5))
    matrix *= -matrix
    np.exp(np.maximum(matrix, -200, out=matrix), out=matrix)
    matrix *= (rows[:, target.row] * (weights / math.sqrt(2 * math.pi)))[source.row]
    matrix *= _mending(matrix.sum(axis=1), exit)[:, None]
    return Chain(matrix, exit)


def _mending(sums: np.ndarray, exit: np.ndarray) -> np.ndarray:
    """Factors that make the rows sum to 1 - exit, wherever that difference has the better digits."""
    return np.divide(1 - exit, sums, out=np.ones_like(sums), where=(exit < 0.999) & (sums > 0))


def _factored(
    starts: np.ndarray,
    start_rows: np.ndarray,
    rows: np.ndarray,
    ends: np.ndarray,
    end_rows: np.ndarray,
    weights: np.ndarray,
    exit: np.ndarray,
) -> Any:
    """The same matrix as an operator, whose cost is in proportion to the number of nodes.

    A normal step along the rows is two steps of half the variance, by way of an even mesh that all rows share.
    The trapezoidal rule on that mesh is exact to 1e-13, and each node reaches only a band of it.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator

    mesh, band = 0.4, 29
    half = math.ceil(abs(ends).max() / mesh) + band // 2
    size = 2 * half + 1

    def half_step(points: np.ndarray, row: np.ndarray, count: int) -> Any:
        first = np.clip(np.rint(points / mesh) - band // 2, -half, half - band + 1)
        values = np.exp(np.maximum(-(np.add.outer(mesh * first - points, mesh * np.arange(band)) ** 2), -200))
        columns = np.add.outer((first + half + size * row).astype(np.int32), np.arange(band, dtype=np.int32))
        pointers = np.arange(0, values.size + 1, band, dtype=np.int32)
        return csr_array((values.ravel(), columns.ravel(), pointers), (len(points), count * size))

    leave, arrive = half_step(starts, start_rows, rows.shape[0]), half_step(ends, end_rows, rows.shape[1])
    left, arrived, weights = leave.T, arrive.T, weights * (mesh / math.pi)
    factors = np.ones(len(starts))

    def backward(values: np.ndarray) -> np.ndarray:
        return factors * (leave @ (rows @ (arrived @ (weights * values.ravel())).reshape(-1, size)).ravel())

    def forward(masses: np.ndarray) -> np.ndarray:
        return weights * (arrive @ (rows.T @ (left @ (factors * masses.ravel())).reshape(-1, size)).ravel())

    factors *= _mending(backward(np.ones(len(ends))), exit)
    return LinearOperator((len(starts), len(ends)), backward, forward, dtype=float)
