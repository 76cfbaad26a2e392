"""Page's scheme against a plain scan with scipy.stats; how good and how costly designs chosen by simulation are."""

import itertools
import math
import time
from functools import partial

import numpy as np
from scipy import stats

import arlsim as al
from timing import best_times

# The grid of Appendix E in Alt (1977): L0, the correlation, and the shifts of the two means.
APPENDIX_E = list(
    itertools.product((5000, 10_000, 20_000, 40_000), np.arange(-4, 5) / 5, np.arange(1, 10) / 5, np.arange(10) / 5)
)


def page_designs(cases):
    chart, lengths = al.ChiSquare(p=2), []
    for arl0, corr, *means in cases:
        result = al.page_design(chart, al.Normal(corr=corr), arl0=arl0, after=al.Normal(mean=means, corr=corr))
        lengths.append(float(result.objective))
    return lengths


def plain_scan(cases):
    lengths = []
    for arl0, corr, k1, k2 in cases:
        distance, best, n = (k1**2 - 2 * corr * k1 * k2 + k2**2) / (1 - corr**2), math.inf, 1
        while n < best:
            best, n = min(best, n / stats.ncx2.sf(stats.chi2.isf(n / arl0, 2), 2, n * distance)), n + 1
        lengths.append(best)
    return lengths


def page():
    some = APPENDIX_E[::31]
    np.testing.assert_allclose(page_designs(some), plain_scan(some), rtol=1e-9)
    (ours, _), (theirs, _) = best_times(partial(page_designs, some), partial(plain_scan, some))
    print(f"Page's scheme: {1e3 * ours / len(some):.2f} ms a design, {theirs / ours:.1f}x a plain scan")
    start = time.perf_counter()
    page_designs(APPENDIX_E)
    print(f"all {len(APPENDIX_E)} designs of Appendix E: {time.perf_counter() - start:.1f} s")


def simulated(chart, arl0, seeds=5):
    options = {"arl0": arl0, "shift": 1}
    search = partial(al.optimize, chart, vary={"lam": (0.01, 1)}, **options)
    [(exact_seconds, exact)] = best_times(partial(search, method="exact"), rounds=1)
    one = partial(al.arl, al.chart_of(exact), method="simulate", seed=1, n_jobs=1, **options)
    [(one_seconds, _)] = best_times(one)
    losses, seconds = [], []
    for seed in range(seeds):
        [(took, found)] = best_times(partial(search, method="simulate", seed=seed, n_jobs=1), rounds=1)
        true = al.arl(al.chart_of(found), method="exact", **options).arl
        losses.append(float(true / exact.objective) - 1)
        seconds.append(took)
    assert max(losses) < 0.01
    print(
        f"{chart.kind}: exactly in {exact_seconds:.2f} s; by simulation in {np.median(seconds):.2f} s on one thread "
        f"({np.median(seconds) / one_seconds:.0f} calibrated ARLs), at worst {max(losses):.2%} above the optimum"
    )


def main():
    page()
    simulated(al.EWMA(), 500)
    simulated(al.MEWMA(p=4), 200)


if __name__ == "__main__":
    main()
