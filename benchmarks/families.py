"""Every chart family by simulation, on one thread, in control and at an ARL near 10."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numba import njit

import arlsim as al
import peers
import plain_loops as plain
from arlsim_kernels.generator import normal_pair
from arlsim_kernels.lanes import rows_at
from arlsim_kernels.layout import GENERATOR_ROWS, LANES, MAX_BLOCK
from timing import best_times

# Normal variates for one timing: some tenths of a second in the plain loops.
WORK = 5e7


class Family(NamedTuple):
    """``changes`` are in control and out of it, for ``loop``; ``options`` turns one into arlsim's arguments."""

    name: str
    chart: al.Chart
    loop: Callable
    constants: tuple
    changes: tuple[float, float]
    process: al.Process | None = None
    options: Callable[[float], dict] = lambda shift: {"shift": shift}
    pccpy: Callable | None = None


def _pccpy(name, *constants, **options):
    def run(reps, change):
        import pccpy

        return getattr(pccpy, name)(*constants, change, method="simulation", n_runs=reps, seed=1, **options)

    return run


def _scale(scale):
    return {"scale": scale}


def _rate(mean):
    return {"after": al.Poisson(mean)}


def _ranks(statistic, limit):
    chart = al.MEWMA(2, plain.LAM, limit, "exact", statistic, "two_quadrant", n=plain.N)
    process, constants = al.Contaminated(plain.FRACTION, plain.RATIO, plain.RHO), (limit, statistic != "sign")
    return Family(f"{statistic} MEWMA, p = 2, n = 5", chart, plain.sign_mewma, constants, (0.0, 0.25), process)


FAMILIES = [
    Family("Shewhart", al.Shewhart(3), plain.shewhart, (3.0,), (0.0, 1.72), pccpy=_pccpy("arl_shewhart", 3.0)),
    Family("Shewhart, 2 of 3", al.Shewhart(3, rules=["2of3"]), plain.two_of_three, (3.0,), (0.0, 1.3)),
    Family("CUSUM", al.CUSUM(0.5, 5), plain.cusum, (0.5, 5.0), (0.0, 1.0), pccpy=_pccpy("arl_cusum", 5.0, 0.5)),
    Family("EWMA", al.EWMA(0.1, 2.814), plain.ewma, (0.1, 2.814), (0.0, 1.0), pccpy=_pccpy("arl_ewma", 0.1, 2.814)),
    Family(
        "EWMA, exact variance",
        al.EWMA(0.1, 2.824, variance="exact"),
        plain.exact_ewma,
        (0.1, 2.824),
        (0.0, 0.9),
        pccpy=_pccpy("arl_ewma", 0.1, 2.824, exact_limits=True),
    ),
    Family("Shiryaev-Roberts", al.ShiryaevRoberts(1, 280), plain.shiryaev_roberts, (1.0, 280.0), (0.0, 1.0)),
    Family("chi-square, p = 4", al.ChiSquare(4, 14.86), plain.chi_square, (4, 14.86), (0.0, 2.05)),
    Family("MEWMA, p = 4", al.MEWMA(4, 0.1, 12.73), plain.mewma, (4, 0.1, 12.73), (0.0, 1.15)),
    Family("MCUSUM, p = 4", al.MCUSUM(4, 0.5, 8.2), plain.mcusum, (4, 0.5, 8.2), (0.0, 1.2)),
    Family("Minimax, p = 4", al.Minimax(4, 3.3, -0.8), plain.minimax, (4, 3.3, -0.8), (0.0, 2.0)),
    Family(
        "variance EWMA, n = 5",
        al.EWMA(0.1, statistic="variance", n=5, ucl=1.45),
        plain.variance_ewma,
        (5, 0.1, 1.45),
        (1.0, 1.3),
        options=_scale,
    ),
    Family(
        "range, n = 5",
        al.Shewhart(3, statistic="range", n=5),
        plain.range_chart,
        (5, 4.918175),
        (1.0, 1.41),
        options=_scale,
        pccpy=_pccpy("arl_range", 5),
    ),
    Family(
        "correlation, n = 5",
        al.Shewhart(statistic="correlation", n=5, ucl=0.97),
        plain.correlation_chart,
        (5, 0.97),
        (0.0, 0.83),
        options=lambda rho: {"after": al.Normal(corr=rho)},
    ),
    Family(
        "Poisson CUSUM",
        al.CUSUM(5, 9, "upper", statistic="count"),
        plain.count_cusum,
        (5.0, 9.0),
        (4.0, 5.9),
        al.Poisson(4),
        _rate,
    ),
    Family(
        "interval CUSUM",
        al.CUSUM(0.5, 1.7, "lower", statistic="interval"),
        plain.interval_cusum,
        (0.5, 1.7),
        (1.0, 3.1),
        al.Poisson(1),
        _rate,
    ),
    Family("EWMA on t(5)", al.EWMA(0.1, 2.814), plain.ewma_on_t, (5.0, 0.1, 2.814), (0.0, 1.0), al.StudentT(5)),
    Family("EWMA on AR(1)", al.EWMA(0.1, 4), plain.ewma_on_ar1, (0.5, 0.1, 4.0), (0.0, 1.5), al.ARMA(ar=[0.5])),
    _ranks("sign", 8.7),
    _ranks("signed_rank", 8.4),
]


@njit
def _draw_normals(memory, pairs):
    rows = rows_at(memory.ctypes.data, 0)
    for i in range(pairs):
        # Stores to one fixed place would be optimised away, and their arithmetic with them.
        row = GENERATOR_ROWS + 2 * i % MAX_BLOCK
        rows[row], rows[row + 1] = normal_pair(rows, True)


def ceiling():
    """Nanoseconds for a normal variate from the bare generator, with no chart."""
    memory = np.random.default_rng(1).random((GENERATOR_ROWS + MAX_BLOCK + 1) * LANES)
    aligned = memory[-memory.ctypes.data % 64 // 8 :]
    ((seconds, _),) = best_times(lambda: _draw_normals(aligned, 2_000_000))
    return 1e9 * seconds / (4_000_000 * LANES)


def race(family, change):
    """The ARL, and nanoseconds a sample for arlsim, the plain loop, the C loop and pccpy."""
    ask = partial(al.arl, family.chart, family.process, method="simulate", seed=1, n_jobs=1, **family.options(change))
    reps = round(WORK / (float(ask(reps=2000).arl) * family.chart.n * getattr(family.chart, "p", 1)))
    ours = partial(ask, reps=reps)
    rivals = {"plain": (reps, lambda: family.loop(np.random.default_rng(1), reps, change, *family.constants))}
    if tuned := peers.c_loop(family.loop.__name__):
        rivals["C"] = reps, partial(tuned, reps, change, *family.constants)
    if family.pccpy and not peers.pccpy_missing():
        few = min(reps // 4, 100_000)
        rivals["pccpy"] = few, partial(family.pccpy, few, change)
    (seconds, result), *others = best_times(ours, *(run for _, run in rivals.values()), rounds=6)
    arl, times = float(result.arl), {}
    for (name, (runs, _)), (theirs, value) in zip(rivals.items(), others, strict=True):
        if not abs(value - arl) < 4.5 * float(result.sdrl) * math.sqrt(1 / reps + 1 / runs):
            raise AssertionError(f"{family.name}: {name} gives an ARL of {value}, and arlsim {arl}")
        times[name] = 1e9 * theirs / (runs * value)
    return arl, 1e9 * seconds / (reps * arl), times


def main(families=FAMILIES):
    bare = ceiling()
    print(f"the bare generator: {bare:.2f} ns a normal variate")
    print(f"{'':34}{'ARL':>5}{'ns':>7}{'plain':>8}{'C':>8}{'pccpy':>8}{'of the ceiling':>16}")
    for family in families:
        for change in family.changes:
            arl, ours, times = race(family, change)
            ratios = "".join(f"{times[x] / ours:7.1f}x" if x in times else " " * 8 for x in ("plain", "C", "pccpy"))
            normals = family.chart.n * getattr(family.chart, "p", family.chart.reducer.variables)
            print(f"{family.name:34}{arl:5.0f}{ours:7.2f}{ratios}{bare * normals / ours:16.0%}", flush=True)


if __name__ == "__main__":
    main()
