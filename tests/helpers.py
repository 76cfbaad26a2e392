"""What the tests share."""

import subprocess
import sys

import numpy as np

from arlsim.plan import Plan
from arlsim.processes.base import Sampling

# Two-sided, a miss has probability 7e-6: under 1% for a thousand comparisons.
Z = 4.5


def assert_within(result, expected, name="arl", slack=0.0):
    """An estimate lies within Z of its own standard errors (plus the reference's ``slack``) of the truth."""
    values, errors = result[name].values, result[f"{name}_error"].values
    assert np.isfinite(errors).all()
    assert (np.abs(values - expected) <= Z * errors + slack).all(), f"{values} +- {errors}, expected {expected}"


def draw(process, samples, runs, n=1, p=1, data="measurements", seed=1):
    """Items from the lane kernels, in the chart's units, as [run, sample, item, variable]."""
    from arlsim.simulation.machine import Stream, trace

    plan = Plan()
    items = process.draw(plan, Sampling(process, n, p, data))
    return trace(plan, [items], samples, stream=Stream(seed), runs=range(runs)).reshape(runs, samples, n, p)


def python(*arguments, **options):
    """Run a fresh interpreter."""
    return subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
