"""Quantile functions as tables for the lanes, with tails that are right in relative terms.

The method follows Derflinger, Hörmann and Leydold (2010): interpolate x as a polynomial in u = cdf(x), and split a
cell until the error in u is small. SciPy's version of it bounds only the absolute error, and keeps its table to itself.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from arlsim.errors import ArgumentError
from arlsim.laws import Law

# A tail probability q is drawn with an error of at most RELATIVE q + ABSOLUTE.
RELATIVE, ABSOLUTE = 1e-9, 1e-14
MAX_ATOMS = 2**19

_DEGREE = 5
_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
_MAX_OPEN_CELLS = 2048


@dataclass(frozen=True)
class Table:
    """Cell i reaches from ``edges[i]`` to ``edges[i + 1]``. ``error`` is the largest error in u past the stated one."""

    edges: np.ndarray
    coefficients: np.ndarray
    error: float = 0.0

    def params(self, columns: int, offset: float, factor: float) -> np.ndarray:
        """For the stage ``piecewise_inverse``, to draw offset + factor X."""
        kept = np.flatnonzero(np.diff(self.edges) > 0)
        lower, upper, coefficients = self.edges[kept], self.edges[kept + 1], factor * self.coefficients[kept]
        coefficients[:, -1] += offset
        lines = np.column_stack([upper, lower, 1 / np.maximum(upper - lower, 1e-300), coefficients])
        lines[-1, 0] = 1.0
        slots = 2 ** min(max(len(lines).bit_length() + 2, 10), 17)
        guide = 3 + slots + lines.shape[1] * np.searchsorted(lines[:, 0], np.arange(slots) / slots)
        return np.r_[columns, lines.shape[1], slots, guide, lines.ravel()]


def tabulate(law: Law, mean: float) -> Table:
    with np.errstate(all="ignore"):
        (below, left_out), (above, right_out) = _outwards(law, mean, -1), _outwards(law, mean, 1)
        if law.discrete:
            values, masses = law.atoms(below[-1], above[-1])
            return Table(np.r_[0.0, _running_total(masses)], values[:, None].astype(float))
        points = np.unique([*below, mean, *above])
        lefts, coefficients, error = _cells(law, points[:-1], points[1:])
        edges = np.r_[0.0, np.maximum.accumulate(law.cdf(lefts[1:])).clip(0, 1), 1.0]
    if not np.isfinite(edges).all():
        raise ArgumentError(f"the cdf of {law!r} is NaN inside its support")
    return Table(edges, coefficients, max(error, left_out, right_out))


def _running_total(masses: np.ndarray) -> np.ndarray:
    """Summed from the nearer end, so that rounding in the bulk does not swamp the upper tail."""
    rising, beyond = np.cumsum(masses), np.r_[np.cumsum(masses[::-1])[-2::-1], 0.0]
    return np.maximum.accumulate(np.where(rising < 0.5, rising, 1 - beyond))


def _outwards(law: Law, mean: float, side: int) -> tuple[list[float], float]:
    """Points ever further from the mean until the tail is spent, and the probability that had to be left out."""
    end, tail = (law.high, law.sf) if side > 0 else (law.low, law.cdf)
    points, least, reach = [mean], 1.0, law.width
    while side * (end - (x := mean + side * reach)) > 0:
        beyond = float(tail(x))
        if beyond < ABSOLUTE / 8:
            return [*points, x], 0.0
        # A cdf that scipy integrates numerically levels off at its own error, and then goes astray.
        if not law.discrete and least < 1e-6 and not beyond < least and math.isinf(end):
            return points, least if least > ABSOLUTE else 0.0
        if law.discrete and reach > MAX_ATOMS and math.isinf(end):
            raise ArgumentError(f"{law!r} spreads over more than {MAX_ATOMS:,} values, too many to simulate")
        points, least, reach = [*points, x], beyond, 2 * reach
    return [*points, end], 0.0


def _cells(law: Law, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Halve cells until each has a good polynomial. Returns their left ends in order, and those polynomials."""
    lefts, polynomials, error = [], [], 0.0
    while len(left):
        x = left[:, None] + (right - left)[:, None] * _NODES
        x[:, -1] = right
        u = law.cdf(x)
        mass = u[:, -1] - u[:, 0]
        allowed = (RELATIVE * np.minimum(u[:, 0], 1 - u[:, -1]) + ABSOLUTE) / 4
        fitted, miss = _interpolate(law, x, u)
        # A straight line misses by no more than the cell's probability.
        straight = ~(miss < mass)
        fitted[straight] = np.column_stack([np.zeros((len(x), _DEGREE - 1)), right - left, left])[straight]
        miss = np.where(straight, mass, miss)
        # Where the density is very high, the rounding of x itself is all that can be asked for.
        rounding = mass * (4 * np.spacing(np.abs(x).max(axis=1)) + 1e-300) / (right - left)
        done = ~(miss > allowed + rounding)
        if (~done).sum() > _MAX_OPEN_CELLS:
            error, done = miss[~done].max(), np.ones_like(done)
        lefts.append(left[done])
        polynomials.append(fitted[done])
        left, middle, right = left[~done], (left + right)[~done] / 2, right[~done]
        left, right = np.r_[left, middle], np.r_[middle, right]
    order = np.argsort(starts := np.concatenate(lefts))
    return starts[order], np.concatenate(polynomials)[order], error


def _interpolate(law: Law, x: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, x as a polynomial in the position of u, and its largest error in u between the nodes."""
    mass = u[:, -1:] - u[:, :1]
    position = (u - u[:, :1]) / mass
    usable = (np.diff(position) > 1e-3).all(axis=1)
    position[~usable] = _NODES
    powers = np.arange(_DEGREE, -1, -1)
    fitted = np.linalg.solve(position[..., None] ** powers, (x - x[:, :1])[..., None])[..., 0]
    fitted[:, -1] = x[:, 0]
    between = (position[:, 1:] + position[:, :-1]) / 2
    found = (between[..., None] ** powers * fitted[:, None]).sum(axis=2)
    usable &= ((x[:, :-1] <= found) & (found <= x[:, 1:])).all(axis=1)
    miss = np.abs(law.cdf(found.clip(x[:, :1], x[:, -1:])) - u[:, :1] - between * mass).max(axis=1)
    return fitted, np.where(usable, miss, np.inf)
