"""Whole jobs by simulation: a calibration and a sweep against the loops; a second core; memory."""

import tracemalloc
from functools import partial

import numpy as np
from scipy.optimize import brentq

import arlsim as al
import peers
import plain_loops as plain
from timing import best_times

MEWMA = al.MEWMA(p=4, lam=0.1, limit=12.73)
OPTIONS = {"method": "simulate", "seed": 1, "n_jobs": 1}


def loops(loop):
    """The plain loop and its twin in C, each as f(reps, change, *constants)."""
    found = {"plain": lambda *arguments: loop(np.random.default_rng(1), *arguments), "C": peers.c_loop(loop.__name__)}
    return {name: run for name, run in found.items() if run}


def calibration(reps=100_000):
    """The loops get a root search from a good bracket, which stops at our standard error."""
    ((ours, found),) = best_times(partial(al.calibrate, MEWMA, arl0=200, reps=reps, **OPTIONS))
    error = float(found.limit_error)
    for name, run in loops(plain.mewma).items():
        search = partial(brentq, lambda h, run=run: np.log(run(reps, 0.0, 4, 0.1, h) / 200), 11.0, 14.0, xtol=error)
        ((theirs, limit),) = best_times(search, rounds=2)
        assert abs(limit - found.limit) < 4.5 * 2 * error, (name, limit)
        print(f"calibration of a MEWMA: {ours:.3f} s, {theirs / ours:.1f}x a root search on the {name} loop")
    for runs in (reps // 10, reps):
        (calibrating, _), (simulating, _) = best_times(
            partial(al.calibrate, MEWMA, arl0=200, reps=runs, **OPTIONS), partial(al.arl, MEWMA, reps=runs, **OPTIONS)
        )
        print(f"calibration over one simulation, {runs:,} runs: {calibrating / simulating:.2f}")


def sweep(reps=100_000):
    over = {"lam": [0.05, 0.1, 0.2, 0.3, 0.5], "shift": [0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0]}
    ((ours, result),) = best_times(partial(al.sweep, al.arl, al.EWMA(limit=2.8), over=over, reps=reps, **OPTIONS))
    rivals = loops(plain.ewma)
    if not peers.pccpy_missing():
        from pccpy import arl_ewma

        rivals["pccpy"] = lambda runs, shift, lam, limit: arl_ewma(lam, limit, shift, False, "simulation", runs, 1)
    for name, run in rivals.items():
        ((theirs, table),) = best_times(
            lambda run=run: [[run(reps, shift, lam, 2.8) for shift in over["shift"]] for lam in over["lam"]], rounds=2
        )
        assert (abs(result.arl - np.array(table)) < 4.5 * np.sqrt(2) * result.arl_error).all(), name
        print(f"sweep of 40 EWMA cells: {ours:.2f} s, {theirs / ours:.1f}x {name}")


def scaling():
    (one, _), (two, _) = best_times(
        *(partial(al.arl, MEWMA, reps=10**7, **OPTIONS | {"n_jobs": jobs}) for jobs in (1, 2)), rounds=2
    )
    print(f"two threads over one: {one / two:.2f}x ({one:.1f} s on one)")
    for reps in (10**6, 10**8):
        tracemalloc.start()
        al.arl(al.EWMA(0.1, 2.814), shift=2, reps=reps, **OPTIONS)
        print(f"peak memory at {reps:.0e} runs: {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
        tracemalloc.stop()


def main():
    for part in (calibration, sweep, scaling):
        part()


if __name__ == "__main__":
    main()
