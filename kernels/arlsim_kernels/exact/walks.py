"""Transition weights of a state that moves to centre + noise."""

import math

import numpy as np

from arlsim_kernels.compiler import inline, kernel
from arlsim_kernels.elementary import exp
from arlsim_kernels.lanes import Rows, Vec, fma, rows_at, splat, where
from arlsim_kernels.layout import LANES

_ROOT_HALF, PEAK = math.sqrt(0.5), 1 / math.sqrt(2 * math.pi)


@inline
def _padded(values: np.ndarray, factor: float) -> np.ndarray:
    """A multiple of the values, followed by zeros up to whole rows of lanes."""
    out = np.zeros((len(values) + LANES - 1) // LANES * LANES)
    for i in range(len(values)):
        out[i] = factor * values[i]
    return out


@inline
def as_rows(array: np.ndarray) -> Rows:
    """Rows are a bare address, which does not keep the array alive: take them afresh inside each loop."""
    return rows_at(array.ctypes.data, 0)


@inline
def bell(z: Vec) -> Vec:
    # Weights below 1e-150 are dropped, so that their products stay clear of the slow subnormal numbers.
    return where(abs(z) < 26.0, exp(-0.5 * z * z), 0.0)


@inline
def tail(z: float) -> float:
    return 0.5 * math.erfc(z * _ROOT_HALF)


@kernel("void(f8[::1], f8[::1], f8[::1], f8, f8[:, ::1])")
def normal_weights(centres: np.ndarray, nodes: np.ndarray, weights: np.ndarray, sd: float, out: np.ndarray) -> None:
    """The weight of each node times the normal density around each centre."""
    z, w = _padded(nodes, 1 / sd), _padded(weights, PEAK / sd)
    row = np.empty(len(z))
    for i in range(len(centres)):
        for j in range(len(z) // LANES):
            as_rows(row)[j] = as_rows(w)[j] * bell(as_rows(z)[j] - centres[i] / sd)
        for j in range(len(nodes)):
            out[i, j] = row[j]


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
    centres = np.empty(size + 2)
    for t in range(len(bands)):
        low, high = bands[t, 0], bands[t, 1]
        above = below = 0.0
        for i in range(size + 2):
            centres[i] = (keep * states[i] + mean) / sd
            # A state adds at most this much, and most are far too deep inside the band to matter.
            if high / sd - centres[i] < 9.0 or above < 1e-7:
                above += law[i] * tail(high / sd - centres[i])
            if centres[i] - low / sd < 9.0 or above + below < 1e-7:
                below += law[i] * tail(centres[i] - low / sd)
        for j in range(len(unit) // LANES):
            z, total = fma(as_rows(unit)[j], (high - low) / sd, low / sd), splat(0.0)
            for i in range(size + 2):
                total = fma(law[i], bell(z - centres[i]), total)
            as_rows(moved)[j] = total
        law[0], law[1], states[1] = 0.0, below if holds else 0.0, low
        for j in range(size):
            law[2 + j] = moved[j] * weights[j] * (high - low) * PEAK / sd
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
