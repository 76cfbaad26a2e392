"""When a test for a correlation stops.

At stage ``n[i]`` it accepts if atanh r <= ``cuts[0, i]``, and rejects if atanh r >= ``cuts[1, i]``.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from arlsim.errors import BudgetError
from arlsim.statistics.laws.correlation import log_density

MAX_REPS = 10**7
MAX_PAIRS = 2 * 10**9
# Runs are drawn in whole blocks, each from its own stream, so that a run depends only on the seed and its number.
_BLOCK = 2048
_PANELS = np.array([0.0, 1, 2, 4, 8, 16, 32, 64])


def _summary(n: np.ndarray, pairs: np.ndarray, ends: np.ndarray, undecided: float) -> dict[str, Any]:
    """From the chances ``ends[0]`` to accept and ``ends[1]`` to reject at each stage."""
    probability = ends.sum(axis=0)
    cut_off = np.r_[probability[:-1], probability[-1] + undecided]
    mean = cut_off @ n
    return {
        "asn": mean,
        "sd": math.sqrt(cut_off @ (n - mean) ** 2),
        "pairs": cut_off @ pairs,
        "reject": ends[1].sum(),
        "accept": ends[0].sum(),
        "undecided": undecided,
        "probability": probability,
    }


def _with_errors(values: dict[str, Any], errors: dict[str, Any]) -> dict[str, Any]:
    return {key: x for name in values for key, x in ((name, values[name]), (f"{name}_error", errors[name]))}


def _tails(n: np.ndarray, cut: np.ndarray, rho: float, order: int) -> tuple[np.ndarray, np.ndarray]:
    """P(atanh r < cut) and P(atanh r > cut) for each n, by Gauss-Legendre panels on the side away from the mode."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    halves = np.diff(_PANELS)[:, None] / 2
    offsets, weights = (_PANELS[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
    start = np.where(np.isfinite(cut), cut, 0.0)
    distance = start - math.atanh(rho)
    # The length over which the density falls by a factor of about e.
    unit = np.copysign(1 / (np.sqrt(n - 2) + (n - 2) * np.tanh(np.abs(distance))), distance)
    outer = np.abs(unit) * (np.exp(log_density(start[:, None] + unit[:, None] * offsets, n[:, None], rho)) @ weights)
    outer, is_upper = np.where(np.isfinite(cut), outer, 0.0), np.where(np.isfinite(cut), unit, cut) > 0
    return np.where(is_upper, 1 - outer, outer), np.where(is_upper, outer, 1 - outer)


def fresh(n: np.ndarray, cuts: np.ndarray, rho: float) -> dict[str, Any]:
    """The stages are independent, so the law of the stop is a product."""

    def solve(order: int) -> dict[str, Any]:
        stops = np.array([_tails(n, cuts[0], rho, order)[0], _tails(n, cuts[1], rho, order)[1]])
        alive = np.cumprod(np.r_[1.0, np.maximum(1 - stops.sum(axis=0), 0.0)])
        return _summary(n, n.cumsum(), stops * alive[:-1], alive[-1])

    coarse, fine = solve(14), solve(20)
    errors = {name: np.abs(x - coarse[name]) + 1e-11 * x + 1e-15 for name, x in fine.items()}
    return _with_errors(fine, errors) | {"method": "exact", "reps": 0, "capped": 0}


def _block(n: np.ndarray, cuts: np.ndarray, rho: float, rng: np.random.Generator, runs: int) -> tuple[np.ndarray, int]:
    """How many runs accept and reject at each stage, and how many pairs were drawn."""
    counts, alive = np.zeros(cuts.shape, dtype=int), np.arange(runs)
    # Each further pair adds one independent outer product to the matrix of centred sums (Helmert's transformation).
    sums = np.zeros((3, runs))
    for size in range(2, n[-1] + 1):
        a, noise = rng.standard_normal((2, _BLOCK))[:, alive]
        b = rho * a + math.sqrt(1 - rho**2) * noise
        sums += a * a, b * b, a * b
        if size >= n[0]:
            r = sums[2] / np.sqrt(sums[0] * sums[1])
            accept, reject = r <= cuts[0, size - n[0]], r >= cuts[1, size - n[0]]
            counts[:, size - n[0]] = accept.sum(), reject.sum()
            going = ~(accept | reject)
            alive, sums = alive[going], sums[:, going]
            if not alive.size:
                break
    return counts, size * _BLOCK


def cumulative(n: np.ndarray, cuts: np.ndarray, rho: float, reps: int, seed: int) -> dict[str, Any]:
    """The stages share their pairs, so the test is simulated."""
    if reps > MAX_REPS:
        raise BudgetError(f"a sequential test is simulated in at most {MAX_REPS:,} runs, not {reps:,}")
    cuts, counts, drawn = np.where(np.isfinite(cuts), np.tanh(cuts), cuts), np.zeros(cuts.shape, dtype=int), 0
    blocks = -(-reps // _BLOCK)
    for block in range(blocks):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(block,)))
        found, work = _block(n, cuts, rho, rng, min(_BLOCK, reps - block * _BLOCK))
        counts, drawn = counts + found, drawn + work
        if drawn / (block + 1) * blocks > MAX_PAIRS:
            raise BudgetError(f"the simulation would draw more than {MAX_PAIRS:.0e} pairs: lower reps or n_max")
    capped = reps - int(counts.sum())
    values = _summary(n, n, counts / reps, capped / reps)
    mean, sd = values["asn"], values["sd"]
    fourth = values["probability"] @ (n - mean) ** 4 + values["undecided"] * (n[-1] - mean) ** 4
    errors = {
        "asn": sd / math.sqrt(reps - 1),
        "sd": math.sqrt(max(fourth - sd**4, 0.0) / reps) / (2 * sd) if sd else 0.0,
    }
    errors["pairs"] = errors["asn"]
    for name in ("reject", "accept", "undecided", "probability"):
        # An event that was never seen may still have a chance of about 1 / reps.
        errors[name] = np.sqrt(np.maximum(values[name] * (1 - values[name]), 1 / reps) / reps)
    return _with_errors(values, errors) | {"method": "simulate", "reps": reps, "capped": capped}
