"""Sign and signed-rank MEWMA against a plain Numba loop: p = 2, n = 5, contaminated data, two-quadrant rule."""

import math

import numpy as np
from numba import njit

import arlsim as al
from timing import best_times

N, LAM, RHO, FRACTION, RATIO = 5, 0.1, 0.5, 0.1, 25.0


@njit
def plain(rng, reps, shift, limit, ranked):
    """Run lengths. The shift is along the first variable."""
    mean, variance = (N * (N + 1) / 4, N * (N + 1) * (2 * N + 1) / 24) if ranked else (N / 2, N / 4)
    narrow, rest = (1 - FRACTION + FRACTION * RATIO) ** -0.5, math.sqrt(1 - RHO**2)
    lengths, x, z = np.empty(reps), np.empty((2, N)), np.empty(2)
    for rep in range(reps):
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
        lengths[rep] = k
    return lengths


def race(statistic, limit, shift, reps):
    chart = al.MEWMA(2, LAM, limit, "exact", statistic, "two_quadrant", n=N)
    (ours, result), (theirs, lengths) = best_times(
        lambda: al.arl(chart, al.Contaminated(FRACTION, RATIO, RHO), shift=shift, reps=reps, seed=1, n_jobs=1),
        lambda: plain(np.random.default_rng(1), reps, shift, limit, statistic == "signed_rank"),
    )
    arl = float(result.arl)
    assert abs(arl - lengths.mean()) < 4.5 * math.sqrt(2) * float(result.arl_error), (arl, lengths.mean())
    ours, theirs = 1e9 * ours / (reps * arl), 1e9 * theirs / lengths.sum()
    print(f"{statistic:12} ARL {arl:6.1f}: {ours:.1f} against {theirs:.1f} ns a sample, {theirs / ours:.1f}x")


def main():
    for statistic, limit in (("sign", 8.7), ("signed_rank", 8.4)):
        race(statistic, limit, 0.0, 30_000)
        race(statistic, limit, 0.5, 500_000)


if __name__ == "__main__":
    main()
