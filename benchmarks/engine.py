"""The lane engine against a plain Numba loop on one thread; the cost of calibration; two cores; memory."""

import math
import tracemalloc
from functools import partial

import numpy as np
from numba import njit

import arlsim as al
from timing import best_times


@njit
def plain_ewma(rng, reps, shift, lam, limit):
    total, bound = 0, limit * math.sqrt(lam / (2 - lam))
    for _ in range(reps):
        z = 0.0
        while abs(z) <= bound:
            z = (1 - lam) * z + lam * (rng.standard_normal() + shift)
            total += 1
    return total / reps


@njit
def plain_cusum(rng, reps, shift, k, limit):
    total = 0
    for _ in range(reps):
        upper = lower = 0.0
        while upper <= limit and lower <= limit:
            x = rng.standard_normal() + shift
            upper, lower = max(0.0, upper + x - k), max(0.0, lower - x - k)
            total += 1
    return total / reps


@njit
def plain_mewma(rng, reps, shift, p, lam, limit):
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


def race(chart, loop, constants, shift, reps):
    (ours, result), (theirs, mean) = best_times(
        lambda: al.arl(chart, shift=shift, method="simulate", reps=reps, seed=1, n_jobs=1),
        lambda: loop(np.random.default_rng(1), reps, shift, *constants),
    )
    ours, theirs = 1e9 * ours / (reps * float(result.arl)), 1e9 * theirs / (reps * mean)
    print(f"{chart!r:40} ARL {float(result.arl):6.1f}: {ours:.2f} against {theirs:.2f} ns a step, {theirs / ours:.1f}x")


def main():
    mewma = al.MEWMA(p=4, lam=0.1, limit=12.73)
    for shift, reps in ((0.0, 200_000), (1.0, 4_000_000)):
        race(al.EWMA(0.1, 2.814), plain_ewma, (0.1, 2.814), shift, reps)
        race(al.CUSUM(0.5, 5), plain_cusum, (0.5, 5.0), shift, reps)
        race(mewma, plain_mewma, (4, 0.1, 12.73), shift, reps)
    options = {"method": "simulate", "seed": 1, "n_jobs": 1}
    for reps in (10_000, 100_000):
        (calibration, _), (simulation, _) = best_times(
            partial(al.calibrate, mewma, arl0=200, reps=reps, **options), partial(al.arl, mewma, reps=reps, **options)
        )
        print(f"calibration over simulation, {reps} runs: {calibration / simulation:.2f}")
    (one, _), (two, _) = best_times(
        *(lambda jobs=jobs: al.arl(mewma, reps=10**7, **options | {"n_jobs": jobs}) for jobs in (1, 2)), rounds=2
    )
    print(f"two threads over one: {one / two:.2f} ({one:.1f} s on one)")
    for reps in (10**6, 10**8):
        tracemalloc.start()
        al.arl(al.EWMA(0.1, 2.814), shift=2, reps=reps, **options)
        print(f"peak memory at {reps:.0e} runs: {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    main()
