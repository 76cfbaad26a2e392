"""The baseline: the Numba loops that a researcher would write, drawing from a numpy Generator.

Each takes the generator, the number of runs, the size of the change and the chart's constants, and gives the ARL.
"""

import math

import numpy as np
from numba import njit

N, LAM, RHO, FRACTION, RATIO = 5, 0.1, 0.5, 0.1, 25.0


@njit
def shewhart(rng, reps, shift, limit):
    total = 0
    for _ in range(reps):
        total += 1
        while abs(rng.standard_normal() + shift) <= limit:
            total += 1
    return total / reps


@njit
def two_of_three(rng, reps, shift, limit):
    total, zone = 0, 2 * limit / 3
    for _ in range(reps):
        older = old = 0.0
        while True:
            x = rng.standard_normal() + shift
            total += 1
            if abs(x) > limit or (x > zone and max(old, older) > zone) or (x < -zone and min(old, older) < -zone):
                break
            older, old = old, x
    return total / reps


@njit
def ewma(rng, reps, shift, lam, limit):
    total, bound = 0, limit * math.sqrt(lam / (2 - lam))
    for _ in range(reps):
        z = 0.0
        while abs(z) <= bound:
            z = (1 - lam) * z + lam * (rng.standard_normal() + shift)
            total += 1
    return total / reps


@njit
def cusum(rng, reps, shift, k, limit):
    total = 0
    for _ in range(reps):
        upper = lower = 0.0
        while upper <= limit and lower <= limit:
            x = rng.standard_normal() + shift
            upper, lower = max(0.0, upper + x - k), max(0.0, lower - x - k)
            total += 1
    return total / reps


@njit
def mewma(rng, reps, shift, p, lam, limit):
    total, z = 0, np.zeros(p)
    for _ in range(reps):
        z[:], square = 0.0, 0.0
        while square * (2 - lam) / lam <= limit:
            square = 0.0
            for j in range(p):
                z[j] = (1 - lam) * z[j] + lam * (rng.standard_normal() + (shift if j == 0 else 0.0))
                square += z[j] * z[j]
            total += 1
    return total / reps


@njit
def exact_ewma(rng, reps, shift, lam, limit):
    total, square = 0, limit**2 * lam / (2 - lam)
    for _ in range(reps):
        z, variance = 0.0, 0.0
        while z * z <= square * variance:
            z = (1 - lam) * z + lam * (rng.standard_normal() + shift)
            variance = (1 - lam) ** 2 * variance + lam * (2 - lam)
            total += 1
    return total / reps


@njit
def shiryaev_roberts(rng, reps, shift, delta, limit):
    total = 0
    for _ in range(reps):
        r = 0.0
        while r <= limit:
            r = (1 + r) * math.exp(delta * (rng.standard_normal() + shift) - delta**2 / 2)
            total += 1
    return total / reps


@njit
def chi_square(rng, reps, shift, p, limit):
    total = 0
    for _ in range(reps):
        square = 0.0
        while square <= limit:
            square = (rng.standard_normal() + shift) ** 2
            for _ in range(p - 1):
                square += rng.standard_normal() ** 2
            total += 1
    return total / reps


@njit
def mcusum(rng, reps, shift, p, k, limit):
    total, s = 0, np.zeros(p)
    for _ in range(reps):
        s[:], size, shrink = 0.0, 0.0, 0.0
        while size <= limit:
            square = 0.0
            for j in range(p):
                s[j] = shrink * s[j] + rng.standard_normal() + (shift if j == 0 else 0.0)
                square += s[j] * s[j]
            size = max(0.0, math.sqrt(square) - k)
            shrink = size / (size + k)
            total += 1
    return total / reps


@njit
def minimax(rng, reps, shift, p, limit, inner):
    total = 0
    for _ in range(reps):
        while True:
            top = bottom = rng.standard_normal() + shift
            for _ in range(p - 1):
                x = rng.standard_normal()
                top, bottom = max(top, x), min(bottom, x)
            total += 1
            if not (inner <= top <= limit and -limit <= bottom <= -inner):
                break
    return total / reps


@njit
def variance_ewma(rng, reps, scale, n, lam, ucl):
    total = 0
    for _ in range(reps):
        z = 1.0
        while z <= ucl:
            first = second = 0.0
            for _ in range(n):
                x = scale * rng.standard_normal()
                first, second = first + x, second + x * x
            z = (1 - lam) * z + lam * (second - first * first / n) / (n - 1)
            total += 1
    return total / reps


@njit
def range_chart(rng, reps, scale, n, ucl):
    total = 0
    for _ in range(reps):
        top = bottom = 0.0
        while scale * (top - bottom) <= ucl:
            top = bottom = rng.standard_normal()
            for _ in range(n - 1):
                x = rng.standard_normal()
                top, bottom = max(top, x), min(bottom, x)
            total += 1
    return total / reps


@njit
def correlation_chart(rng, reps, rho, n, ucl):
    total, rest = 0, math.sqrt(1 - rho * rho)
    for _ in range(reps):
        r = 0.0
        while r <= ucl:
            sx = sy = xx = yy = xy = 0.0
            for _ in range(n):
                x = rng.standard_normal()
                y = rho * x + rest * rng.standard_normal()
                sx, sy, xx, yy, xy = sx + x, sy + y, xx + x * x, yy + y * y, xy + x * y
            r = (n * xy - sx * sy) / math.sqrt((n * xx - sx * sx) * (n * yy - sy * sy))
            total += 1
    return total / reps


@njit
def count_cusum(rng, reps, mean, k, limit):
    total = 0
    for _ in range(reps):
        s = 0.0
        while s <= limit:
            s = max(0.0, s + rng.poisson(mean) - k)
            total += 1
    return total / reps


@njit
def interval_cusum(rng, reps, rate, k, limit):
    total = 0
    for _ in range(reps):
        s = 0.0
        while s <= limit:
            s = max(0.0, s + k - rng.standard_exponential() / rate)
            total += 1
    return total / reps


@njit
def ewma_on_t(rng, reps, shift, df, lam, limit):
    total, bound, unit = 0, limit * math.sqrt(lam / (2 - lam)), math.sqrt(1 - 2 / df)
    for _ in range(reps):
        z = 0.0
        while abs(z) <= bound:
            z = (1 - lam) * z + lam * (unit * rng.standard_t(df) + shift)
            total += 1
    return total / reps


@njit
def ewma_on_ar1(rng, reps, shift, phi, lam, limit):
    total, bound, unit = 0, limit * math.sqrt(lam / (2 - lam)), math.sqrt(1 - phi * phi)
    for _ in range(reps):
        z, x = 0.0, rng.standard_normal()
        while abs(z) <= bound:
            z = (1 - lam) * z + lam * (x + shift)
            x = phi * x + unit * rng.standard_normal()
            total += 1
    return total / reps


@njit
def sign_mewma(rng, reps, shift, limit, ranked):
    """On two contaminated variables, with the two-quadrant rule. The shift is along the first."""
    mean, variance = (N * (N + 1) / 4, N * (N + 1) * (2 * N + 1) / 24) if ranked else (N / 2, N / 4)
    narrow, rest = (1 - FRACTION + FRACTION * RATIO) ** -0.5, math.sqrt(1 - RHO**2)
    total, x, z = 0, np.empty((2, N)), np.empty(2)
    for _ in range(reps):
        z[:], quadrant, missing, k, score = 0.0, 0.25, 1.0, 0, 0.0
        while score <= limit:
            k += 1
            concordant = 0
            for i in range(N):
                sd = narrow * math.sqrt(RATIO) if rng.random() < FRACTION else narrow
                first = rng.standard_normal()
                x[0, i], x[1, i] = sd * first + shift * rest, sd * (RHO * first + rest * rng.standard_normal())
                concordant += (x[0, i] > 0) == (x[1, i] > 0)
            for j in range(2):
                count = 0
                for i in range(N):
                    count += x[j, i] > 0
                    for other in range(i if ranked else 0):
                        count += x[j, i] + x[j, other] > 0
                z[j] = (1 - LAM) * z[j] + LAM * (count - mean)
            sample = concordant / (2 * N)
            if (k * quadrant + sample) / (k + 1) > 0.48:
                sample = min(sample, 0.45)
            quadrant = (k * quadrant + sample) / (k + 1)
            missing *= (1 - LAM) ** 2
            r, factor = 4 * quadrant - 1, LAM / (2 - LAM) * (1 - missing)
            score = (z[0] ** 2 - 2 * r * z[0] * z[1] + z[1] ** 2) / ((1 - r * r) * factor * variance)
        total += k
    return total / reps
