"""Multivariate EWMA charts, with a known covariance or with one that is estimated as the chart runs."""

import math

from arlsim_kernels.charts.ewma import fade
from arlsim_kernels.compiler import inline, stage
from arlsim_kernels.lanes import Params, Rows, Vec, any_lane, fma, rows_at, splat, where
from arlsim_kernels.layout import AGE, STRIDE

# A pivot below this share of its diagonal entry is rounding error: the matrix is singular.
_SINGULAR = 1e-11


@stage
def mewma(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """The squared length of an average of whitened vectors, over its variance.

    params: p, lam, whether the variance is exact. state: (1 - lam)**(2 t), then the average divided by lam.
    """
    p, lam, exact = int(params[0]), params[1], params[2]
    missing = state[0]
    for t in range(steps):
        total = splat(0.0)
        for j in range(p):
            z = fma(1.0 - lam, state[1 + j], x[j, t])
            state[1 + j] = z
            total = fma(z, z, total)
        total *= lam * (2.0 - lam)
        if exact:
            missing = fade(missing, (1.0 - lam) * (1.0 - lam))
            total /= 1.0 - missing
        y[0, t] = total
    state[0] = missing


@inline
def _distance(p: int, matrix: Rows, z: Rows, work: Rows, definite: Vec) -> tuple[Vec, Vec]:
    """z' matrix^-1 z, and the lanes of ``definite`` where the matrix is positive definite.

    The other lanes use its diagonal alone. ``matrix`` is a lower triangle by rows, and is overwritten by the
    elimination. ``work`` has 2 p rows.
    """
    total, diagonal = splat(0.0), rows_at(work, p)
    for i in range(p):
        work[i], diagonal[i] = z[i], matrix[i * (i + 3) // 2]
    for j in range(p):
        pivot = matrix[j * (j + 3) // 2]
        definite &= pivot > _SINGULAR * diagonal[j]
        inverse, residual = 1.0 / where(definite, pivot, math.inf), work[j]
        total = fma(residual * residual, inverse, total)
        for i in range(j + 1, p):
            row = rows_at(matrix, i * (i + 1) // 2)
            weight = -row[j] * inverse
            work[i] = fma(weight, residual, work[i])
            for k in range(j + 1, i + 1):
                row[k] = fma(weight, matrix[k * (k + 1) // 2 + j], row[k])
    if any_lane(~definite):
        plain = splat(0.0)
        for i in range(p):
            plain += where(diagonal[i] > 0.0, z[i] * z[i] / diagonal[i], 0.0)
        total = where(definite, total, plain)
    return total, definite


@inline
def _pool(n: int, p: int, items: Rows, t: int, sums: Rows, matrix: Rows, centres: Rows, samples: Vec) -> None:
    """Add a subgroup's products about its own mean to ``sums``; ``matrix`` gets their pooled covariance."""
    share, entry = 1.0 / ((n - 1) * samples), 0
    for i in range(p):
        # Measured from the first item, equal items have no variance at all, and not one of rounding errors.
        first, total = items[i, t], splat(0.0)
        for item in range(1, n):
            total += items[item * p + i, t] - first
        centre = centres[i] = fma(total, 1.0 / n, first)
        for j in range(i + 1):
            total, other = sums[entry], centres[j]
            for item in range(n):
                total = fma(items[item * p + i, t] - centre, items[item * p + j, t] - other, total)
            sums[entry], matrix[entry] = total, total * share
            entry += 1


@inline
def _count_quadrants(
    n: int, p: int, items: Rows, t: int, sums: Rows, matrix: Rows, rule: tuple[float, ...], samples: Vec
) -> None:
    """Add each pair's share of items in a quadrant to ``sums``; ``matrix`` gets the correlations of signs."""
    both_sides, trigger, cap, tie = rule
    # The start value, 1/4, counts as a sample. The margin keeps rounding from deciding an exact tie.
    share, bound, entry = 4.0 / (samples + 1.0), fma(trigger + 1e-12, samples + 1.0, -0.25), 0
    for i in range(p):
        for j in range(i):
            count = splat(0.0)
            for item in range(n):
                first, second = items[item * p + i, t] > tie, items[item * p + j, t] > tie
                count = where(~(first ^ second) if both_sides else first & second, count + 1.0, count)
            quadrant = count * ((0.5 if both_sides else 1.0) / n)
            total = sums[entry] + where(sums[entry] + quadrant > bound, min(quadrant, cap), quadrant)
            sums[entry], matrix[entry] = total, fma(total + 0.25, share, -1.0)
            entry += 1
        matrix[entry] = 1.0
        entry += 1


@stage
def estimating(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """The chart with a covariance estimated from all samples so far, the current one included.

    x: the statistics. y: the score, and the samples so far whose estimate was not positive definite.
    params: p, lam, whether the variance is exact, n, the column of the items counted from x, whether to pool,
    and else the quadrant rule: whether both sides count, its trigger, its cap, and the width of a tie.
    state: (1 - lam)**(2 t), that count, the average divided by lam, a triangle of sums, and work space for a
    triangle and 2 p numbers.
    """
    p, lam, exact, n, pooled = int(params[0]), params[1], params[2], int(params[3]), params[5]
    items, triangle = rows_at(x, int(params[4]) * STRIDE), p * (p + 1) // 2
    z, sums = rows_at(state, 2), rows_at(state, 2 + p)
    matrix, work = rows_at(sums, triangle), rows_at(sums, 2 * triangle)
    missing, failures = state[0], state[1]
    for t in range(steps):
        samples = clock[AGE] + (t + 1.0)
        if pooled:
            _pool(n, p, items, t, sums, matrix, work, samples)
        else:
            _count_quadrants(n, p, items, t, sums, matrix, (params[6], params[7], params[8], params[9]), samples)
        for j in range(p):
            z[j] = fma(1.0 - lam, z[j], x[j, t])
        total, definite = _distance(p, matrix, z, work, samples * (n - 1.0) >= (p if pooled else 0))
        total *= lam * (2.0 - lam)
        if exact:
            missing = fade(missing, (1.0 - lam) * (1.0 - lam))
            total /= 1.0 - missing
        failures = where(definite, failures, failures + 1.0)
        y[0, t], y[1, t] = total, failures
    state[0], state[1] = missing, failures
