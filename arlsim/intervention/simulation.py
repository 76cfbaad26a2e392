from __future__ import annotations

from typing import Any

import numpy as np

from arlsim import checks
from arlsim.errors import ArgumentError

MAX_NUMBERS = 10**8


def _coefficients(name: str, value: Any) -> np.ndarray:
    """Over [lag, row, column]: a list holds the lags of one series, and a matrix the one lag of several."""
    if checks.is_sequence(value) and any(checks.is_sequence(row) for row in value):
        return checks.square_matrix(name, value)[None]
    return np.reshape(checks.one_or_several(checks.finite)(name, value), (-1, 1, 1))


def _per_variable(name: str, value: Any, p: int) -> np.ndarray:
    values = np.array(checks.sequence(checks.finite)(name, value))
    if len(values) not in (1, p):
        raise ArgumentError(f"{name} has {len(values)} values, but theta is for {p} series")
    return values


def _noise_root(noise: Any, p: int) -> np.ndarray:
    if not checks.is_sequence(noise):
        return np.eye(p) * checks.positive("noise", noise) ** 0.5
    matrix = checks.square_matrix("noise", noise)
    if len(matrix) != p or (matrix.diagonal() <= 0).any():
        raise checks.refuse("noise", f"a variance, or a {p} by {p} covariance matrix", noise)
    sd = np.sqrt(matrix.diagonal())
    return sd[:, None] * np.linalg.cholesky(checks.correlation("noise, standardised,", matrix / np.outer(sd, sd)))


def simulate(
    n_before: int,
    n_after: int,
    *,
    theta: Any,
    gamma: Any = None,
    mean: Any = 0.0,
    step: Any = 0.0,
    noise: Any = 1.0,
    reps: int | None = None,
    seed: int | None = None,
) -> np.ndarray:
    """A series over [time], or over [time, variable] if ``theta`` is a matrix. ``reps`` adds a first axis.

    ``theta`` is a number, a list over the lags, or a matrix, with Box and Jenkins's sign; ``gamma`` is the same
    after the intervention, and by default equals it. ``noise`` is the variance or covariance matrix of the shocks.
    The shocks before the first value are drawn too, so the series is stationary from its start.
    """
    n_before, n_after = checks.whole(1)("n_before", n_before), checks.whole(1)("n_after", n_after)
    count, n = 1 if reps is None else checks.whole(1)("reps", reps), n_before + n_after
    before = _coefficients("theta", theta)
    after = before if gamma is None else _coefficients("gamma", gamma)
    if after.shape != before.shape:
        raise checks.refuse("gamma", "of the same shape as theta", gamma)
    q, p, _ = before.shape
    if count * n * p > MAX_NUMBERS:
        raise ArgumentError(f"that would be {count * n * p:,} numbers, and the limit is {MAX_NUMBERS:,}")
    rng = np.random.default_rng(checks.optional(checks.whole(0))("seed", seed))
    shocks = rng.standard_normal((count, q + n, p)) @ _noise_root(noise, p).T
    series = shocks[:, q:] + _per_variable("mean", mean, p)
    series[:, n_before:] += _per_variable("step", step, p)
    for lag in range(1, q + 1):
        earlier = shocks[:, q - lag : -lag]
        series[:, :n_before] -= earlier[:, :n_before] @ before[lag - 1].T
        series[:, n_before:] -= earlier[:, n_before:] @ after[lag - 1].T
    series = series[..., 0] if p == 1 else series
    return series[0] if reps is None else series
