"""Transition weights of a state that moves to centre + noise."""

import math

import numpy as np

from arlsim_kernels.compiler import inline, kernel
from arlsim_kernels.elementary import exp
from arlsim_kernels.exact.elimination import eliminate, substitute
from arlsim_kernels.lanes import Vec, fma, rows_at, splat, where
from arlsim_kernels.layout import LANES

_ROOT_HALF, _PEAK = math.sqrt(0.5), 1 / math.sqrt(2 * math.pi)


@inline
def _padded(values: np.ndarray, factor: float) -> np.ndarray:
    """A multiple of the values, followed by zeros up to whole rows of lanes."""
    out = np.zeros((len(values) + LANES - 1) // LANES * LANES)
    for i in range(len(values)):
        out[i] = factor * values[i]
    return out


@inline
def _bell(z: Vec) -> Vec:
    # Weights below 1e-150 are dropped, so that their products stay clear of the slow subnormal numbers.
    return where(abs(z) < 26.0, exp(-0.5 * z * z), 0.0)


@inline
def _tail(z: float) -> float:
    return 0.5 * math.erfc(z * _ROOT_HALF)


@inline
def _fill(centres: np.ndarray, nodes: np.ndarray, weights: np.ndarray, sd: float, out: np.ndarray) -> None:
    """The last columns of ``out`` get the weight of each node times the normal density around each centre."""
    z, w = _padded(nodes, 1 / sd), _padded(weights, _PEAK / sd)
    row, first = np.empty(len(z)), out.shape[1] - len(nodes)
    z_rows, w_rows, out_rows = rows_at(z.ctypes.data, 0), rows_at(w.ctypes.data, 0), rows_at(row.ctypes.data, 0)
    for i in range(len(centres)):
        for j in range(len(z) // LANES):
            out_rows[j] = w_rows[j] * _bell(z_rows[j] - centres[i] / sd)
        for j in range(len(nodes)):
            out[i, first + j] = row[j]
    # Rows are bare addresses, so the arrays behind them must be seen to be in use until here.
    z[0] = w[0]


@kernel("void(f8[::1], f8[::1], f8[::1], f8, f8[:, ::1])")
def normal_weights(centres: np.ndarray, nodes: np.ndarray, weights: np.ndarray, sd: float, out: np.ndarray) -> None:
    _fill(centres, nodes, weights, sd, out)


@kernel("void(f8[::1], f8[::1], f8[:, ::1], f8[:, ::1])")
def normal_walks(nodes: np.ndarray, weights: np.ndarray, walks: np.ndarray, out: np.ndarray) -> None:
    """The first two moments of RL - 1 of many walks s -> keep s + N(mean, sd**2), on one Gauss rule for [0, 1].

    A line of ``walks`` is keep, mean, sd, start, low, high, and whether low holds the walk instead of ending it.
    """
    size = len(nodes) + 2
    moves, factors = np.empty((size, size)), np.empty((size, size))
    centres, exits, points, spans = np.empty(size), np.empty(size), np.empty(size - 2), np.empty(size - 2)
    x, y = np.empty(size), np.empty(size)
    for case in range(len(walks)):
        keep, mean, sd, start, low, high, holds = walks[case]
        centres[0], centres[1] = keep * start + mean, keep * low + mean
        for j in range(size - 2):
            points[j], spans[j] = low + (high - low) * nodes[j], (high - low) * weights[j]
            centres[2 + j] = keep * points[j] + mean
        _fill(centres, points, spans, sd, moves)
        for i in range(size):
            below = _tail((centres[i] - low) / sd)
            moves[i, 0], moves[i, 1] = 0.0, holds * below
            exits[i] = _tail((high - centres[i]) / sd) + (1 - holds) * below
            total = 0.0
            for j in range(size):
                factors[i, j] = moves[i, j]
                total += moves[i, j]
            x[i] = 1 - exits[i] if exits[i] < 0.5 else total
            moves[i, i] += x[i] - total
        eliminate(factors, exits)
        substitute(factors, x)
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += moves[i, j] * x[j]
            y[i] = total
        substitute(factors, y)
        out[case, 0], out[case, 1] = x[0], x[0] + 2 * y[0]


@kernel("i8(f8[::1], f8[::1], f8[::1], f8[::1], f8, f8, f8, b1, f8[:, ::1], f8[::1])")
def follow_narrowing(
    law: np.ndarray,
    states: np.ndarray,
    nodes: np.ndarray,
    weights: np.ndarray,
    keep: float,
    mean: float,
    sd: float,
    holds: bool,
    bands: np.ndarray,
    survival: np.ndarray,
) -> int:
    """Move a ``law`` on ``states`` (start, low end, nodes) through one band (low, high) a sample, in place.

    ``survival[t]`` gets the chance of lasting t samples. Returns how many samples were taken: fewer than there
    are bands if no run is left.
    """
    size = len(nodes)
    unit, moved = _padded(nodes, 1.0), _padded(nodes, 0.0)
    unit_rows, moved_rows = rows_at(unit.ctypes.data, 0), rows_at(moved.ctypes.data, 0)
    centres = np.empty(size + 2)
    for t in range(len(bands)):
        low, high = bands[t, 0], bands[t, 1]
        above = below = 0.0
        for i in range(size + 2):
            centres[i] = (keep * states[i] + mean) / sd
            # A state adds at most this much, and most are far too deep inside the band to matter.
            if high / sd - centres[i] < 9.0 or above < 1e-7:
                above += law[i] * _tail(high / sd - centres[i])
            if centres[i] - low / sd < 9.0 or above + below < 1e-7:
                below += law[i] * _tail(centres[i] - low / sd)
        for j in range(len(unit) // LANES):
            z, total = fma(unit_rows[j], (high - low) / sd, low / sd), splat(0.0)
            for i in range(size + 2):
                total = fma(law[i], _bell(z - centres[i]), total)
            moved_rows[j] = total
        law[0], law[1], states[1] = 0.0, below if holds else 0.0, low
        for j in range(size):
            law[2 + j] = moved[j] * weights[j] * (high - low) * _PEAK / sd
            states[2 + j] = low + (high - low) * unit[j]
        mass, hazard = law.sum(), above if holds else above + below
        survival[t + 1] = survival[t] * (1 - hazard if hazard < 0.5 else mass)
        if mass <= 0.0 or survival[t + 1] < 1e-290:
            survival[t + 1] = 0.0
            return t + 1
        for i in range(size + 2):
            law[i] /= mass
    return len(bands)


@kernel("void(i8[::1], i8[::1], f8[:, ::1], f8[:, ::1], f8[:, :, ::1])", fastmath={"reassoc", "contract"})
def legendre_moments(rows: np.ndarray, panels: np.ndarray, u: np.ndarray, mass: np.ndarray, out: np.ndarray) -> None:
    """Add sum(mass[i] * P_k(u[i])) to ``out[rows[i], panels[i], k]``, for the Legendre polynomials P_k."""
    count = u.shape[1]
    older, newer = np.empty(count), np.empty(count)
    for i in range(len(rows)):
        for j in range(count):
            older[j], newer[j] = 0.0, mass[i, j]
        for k in range(out.shape[2]):
            total, rise, fall = 0.0, (2 * k + 1) / (k + 1), k / (k + 1)
            for j in range(count):
                total += newer[j]
                older[j], newer[j] = newer[j], rise * u[i, j] * newer[j] - fall * older[j]
            out[rows[i], panels[i], k] += total
