"""Chapter 2: a CUSUM with a head start, and three small Brook-Evans chains."""

import functools
import math
from typing import Any

import xarray as xr
from scipy import stats

import arlsim as al
from arlsim_experiments.effort import Effort
from arlsim_experiments.recipe import Cell, by_row


@by_row
def head_start(row: Any, effort: Effort) -> Cell:
    run = al.arl(al.CUSUM(k=row.k, limit=row.h, head_start=row.head_start), shift=row.mu)
    # The program first waits for a value above k, which is the run of a Shewhart chart, and counts all but that value.
    wait = al.arl(al.Shewhart(limit=row.k, sided="upper"), shift=row.mu)
    root = math.sqrt(row.replications)
    listed = Cell(run.arl + wait.arl - 1, run.arl_error + wait.arl_error, math.hypot(run.sdrl, wait.sdrl) / root)
    return Cell(run.arl, run.arl_error, run.sdrl / root, slips={"idle_wait": listed}, amended={"idle_wait": run.arl})


@functools.cache
def _chain(distribution: str, mean: float, k: float, h: float, states: int) -> xr.Dataset:
    chart, t = al.CUSUM(k=k, limit=h, sided="upper"), range(16)
    if distribution == "poisson":
        return al.markov_chain(chart.replace(statistic="count", inclusive=True), al.Poisson(mean), states=states, t=t)
    if distribution == "exponential":
        return al.markov_chain(chart.replace(statistic="interval"), al.Poisson(1 / mean), states=states, t=t)
    return al.markov_chain(chart, shift=mean, states=states, t=t)


def chain_of(row: Any) -> xr.Dataset:
    """The tables are about these very chains, so their distance from the converged ones is not an error."""
    return _chain(row.distribution, row.mean, row.k, row.h, row.h if row.distribution == "poisson" else row.t)


@by_row
def transition(row: Any, effort: Effort) -> Cell:
    start = chain_of(row).sel(state=row.from_state)
    return Cell(start.arl if row.quantity == "arl" else start.matrix.sel(next_state=int(row.to_state)))


@by_row
def moment(row: Any, effort: Effort) -> Cell:
    start = chain_of(row).sel(state=row.state)
    arl, sd, skewness, kurtosis = (float(start[name]) for name in ("arl", "sdrl", "skewness", "kurtosis"))
    central = {"mu2": sd**2, "mu3": skewness * sd**3, "mu4": (kurtosis + 3) * sd**4}
    shape = {"arl": arl, "sd": sd, "cv": sd / arl, "skewness": skewness, "excess_kurtosis": kurtosis}
    return Cell((central | shape)[row.quantity])


@by_row
def probability(row: Any, effort: Effort) -> Cell:
    start = chain_of(row).sel(state=0)
    if row.quantity == "pmf":
        return Cell(start.survival.sel(t=row.run_length - 1) - start.survival.sel(t=row.run_length))
    value = stats.geom.pmf(row.run_length, 1 / float(start.arl))
    return Cell(value, slips={"rounded_twice": round(value, 5)})


@by_row
def geometric(row: Any, effort: Effort) -> Cell:
    """The run length of a chart without memory is geometric."""
    law = al.distribution(al.Shewhart(sided="upper"), arl0=row.mean)
    values = {"variance": law.sdrl**2, "sd": law.sdrl, "skewness": law.skewness, "excess_kurtosis": law.kurtosis}
    value = float(values[row.quantity])
    return Cell(value, slips={"rounded_twice": round(value, 3)})
