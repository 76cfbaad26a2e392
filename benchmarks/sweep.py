"""What a sweep costs beyond its solver, how that grows with the grid, and what a second core gives."""

import itertools
import math
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import xarray as xr

import arlsim as al
from arlsim import engines
from arlsim.exact import quick
from arlsim.scenario import Change, Scenario
from arlsim.settings import Settings
from timing import best_times

CHART = al.EWMA(0.3, 3.0)
RANGES = {"lam": (0.2, 0.6), "limit": (2.5, 3.0), "shift": (0.0, 3.0)}
SHAPES = [
    {"lam": 10, "limit": 10, "shift": 10},
    {"lam": 100, "limit": 10, "shift": 100},
    {"shift": 100_000},
    {"lam": 250, "limit": 400},
    {"limit": 100_000},
]


def grid(shape):
    return {name: np.linspace(*RANGES[name], size).tolist() for name, size in shape.items()}


def sweep(over, **options):
    return al.sweep(al.arl, CHART, over=over, n_jobs=1, **options)


def stored_sweep(over):
    with tempfile.TemporaryDirectory() as folder:
        return sweep(over, store=Path(folder, "out.h5"))


def solver(over):
    """The same numbers from the solver alone. Its input is made beforehand, and nothing is labelled or stored."""
    own, settings = {name: values for name, values in over.items() if name != "shift"}, Settings()
    charts = (CHART.replace(**dict(zip(own, values, strict=True))) for values in itertools.product(*own.values()))
    scenarios = [Scenario(chart, al.Normal(), Change()) for chart in charts]
    if "shift" not in over:
        return lambda: [engines.arl(scenario, settings)["arl"] for scenario in scenarios]
    shifts = {"shift": np.array(over["shift"])}
    return lambda: [quick.arls(scenario, settings, shifts)["arl"] for scenario in scenarios]


def overhead():
    print(f"{'microseconds a cell':<40}{'solver':>8}{'outside':>9}{'with a store':>14}")
    for shape in SHAPES:
        over, cells = grid(shape), math.prod(shape.values())
        timed = best_times(solver(over), lambda x=over: sweep(x), lambda x=over: stored_sweep(x), rounds=2)
        (alone, values), (swept, result), (stored, _) = timed
        np.testing.assert_array_equal(result.arl.values.ravel(), np.ravel(values))
        name = " x ".join(f"{size:,} {name}" for name, size in shape.items())
        solving, outside, with_store = (1e6 * x / cells for x in (alone, swept - alone, stored - alone))
        print(f"{name:<40}{solving:>8.1f}{outside:>9.1f}{with_store:>14.1f}")


def peak_memory(over):
    tracemalloc.start()
    try:
        stored_sweep(over)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def growth():
    for other in ("shift", "limit"):
        small, large = (grid({"lam": size, other: 100}) for size in (100, 1000))
        (few, _), (many, _) = best_times(lambda x=small: stored_sweep(x), lambda x=large: stored_sweep(x), rounds=2)
        less, more = peak_memory(small), peak_memory(large)
        print(
            f"from 10,000 to 100,000 cells of lam x {other}: {many / few:.1f}x the time, "
            f"{more / less:.1f}x the memory ({more / 1e5:.0f} bytes a cell)"
        )


def two_cores():
    options = {"method": "simulate", "seed": 1}
    studies = {
        "200 simulated cells": (grid({"lam": 50}) | {"shift": [0, 0.1, 0.2, 0.3]}, 250_000),
        "one large cell": ({"lam": [0.3]}, 30_000_000),
    }
    for name, (over, reps) in studies.items():
        runs = (
            lambda n=n, x=over, r=reps: al.sweep(al.arl, CHART, over=x, reps=r, n_jobs=n, **options) for n in (1, 2)
        )
        (one, first), (two, second) = best_times(*runs, rounds=1)
        xr.testing.assert_identical(first, second)
        print(f"{name}: {one:.1f} s with 1 job and {two:.1f} s with 2, their start included: {one / two:.2f}x")


def shard_start():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text('question = "arl"\nchart = "ewma"\nover.limit = [2, 3]\n')
        command = [sys.executable, "-m", "arlsim", "sweep", "study.toml", "--store", "out.h5", "--shard", "0/2"]
        ((seconds, _),) = best_times(
            lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True), rounds=1
        )
        print(f"a shard of one cell, from start to end: {seconds:.2f} s")
        store, over = Path(folder, "large.h5"), grid(SHAPES[1])
        sweep(over, store=store)
        ((seconds, _),) = best_times(lambda: sweep(over, store=store, shard=(0, 100)))
        print(f"a shard reads the grid and the store at {1e6 * seconds / 100_000:.2f} microseconds a cell")


def main():
    sweep({"shift": [0.0, 1.0], "method": ["exact", "simulate"]}, reps=100)
    for part in (overhead, growth, shard_start, two_cores):
        part()


if __name__ == "__main__":
    main()
