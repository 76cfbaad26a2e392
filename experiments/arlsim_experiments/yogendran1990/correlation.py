"""Chapter 3: charts and sequential tests for the correlation of normal pairs."""

import functools
import math
import warnings
from typing import Any

import xarray as xr

import arlsim as al
from arlsim.sequential import CorrelationTest
from arlsim_experiments.effort import Effort
from arlsim_experiments.recipe import Cell, by_row
from arlsim_experiments.yogendran1990.limits import probability_limits


def _signals(row: Any, n: int, lcl: float, ucl: float, **slips: Cell) -> Cell:
    """The percentage of subgroups whose r lies outside the limits."""
    run = al.arl(al.Shewhart(lcl=lcl, ucl=ucl, statistic="correlation", n=n), al.Normal(corr=row.rho))
    p = 1 / float(run.arl)
    return Cell(100 * p, 100 * p**2 * run.arl_error, 100 * math.sqrt(p * (1 - p) / row.replications), slips=slips)


@by_row
def t_chart(row: Any, effort: Effort) -> Cell:
    """t = r sqrt((n - 2) / (1 - r²)) rises with r, so this is the chart of r."""
    if row.quantity == "percent_signals":
        r = row.t_limit / math.sqrt(row.n - 2 + row.t_limit**2)
        return _signals(row, row.n, -r, r)
    r = float(probability_limits("correlation", row.n, row.alpha)[row.quantity])
    normal = al.calibrate(al.Shewhart(), arl0=1 / row.alpha).limit
    return Cell(r * math.sqrt((row.n - 2) / (1 - r**2)), slips={"normal_point": math.copysign(normal, r)})


@by_row
def r_limit(row: Any, effort: Effort) -> Cell:
    found = probability_limits("correlation", row.n, row.alpha, row.rho0)
    return Cell(found[row.quantity], found[f"{row.quantity}_error"])


@by_row
def r_chart(row: Any, effort: Effort) -> Cell:
    slips = {"fifty_for_five": _signals(row, 50, row.lcl, row.ucl)} if row.n == 5 else {}
    return _signals(row, row.n, row.lcl, row.ucl, **slips)


def late_cusum(x: float, state: tuple[float, float, float], k: float) -> tuple[float, tuple[float, float, float]]:
    """The two-sided CUSUM as the thesis programs it: the sums rest until the first value above k."""
    started, upper, lower = state
    if started or x > k:
        started, upper, lower = 1.0, max(0.0, upper + x - k), max(0.0, lower - x - k)
    return max(upper, lower), (started, upper, lower)


@by_row
def fisher_cusum(row: Any, effort: Effort) -> Cell:
    if row.quantity == "fisher_z":
        return Cell(math.atanh(row.rho))
    if row.quantity == "sd_of_z":
        return Cell(1 / math.sqrt(row.n - 3))
    process, after, root = al.Normal(corr=row.rho0), al.Normal(corr=row.rho), math.sqrt(row.replications)
    shared = {"k": row.k, "limit": row.h, "statistic": "fisher_z", "n": int(row.n)}
    run = al.arl(al.CUSUM(head_start=row.head_start, **shared), process, after=after)
    as_listed = al.CustomChart(late_cusum, start=(0.0, row.head_start, row.head_start), p=2, **shared)
    late = al.arl(as_listed, process, after=after, **effort.simulation)
    listed = Cell(late.arl, late.arl_error, late.sdrl / root)
    return Cell(run.arl, run.arl_error, run.sdrl / root, slips={"late_start": listed}, amended={"late_start": run.arl})


@functools.cache
def _stopping(test: CorrelationTest, rho: float, n_max: int, effort: Effort) -> xr.Dataset:
    with warnings.catch_warnings():
        # The thesis's programs stop at n_max too, so here the cut is part of the quantity.
        warnings.filterwarnings("ignore", ".*undecided at n_max", al.ArlsimWarning)
        return test.sample_number(rho, n_max=n_max, reps=effort.reps, seed=effort.seed)


@by_row
def sequential(row: Any, effort: Effort) -> Cell:
    statistic = "exact" if row.statistic == "exact" else "fisher_z"
    test = CorrelationTest(row.rho0, row.rho1, statistic, "fresh", accept=False, alpha0=row.alpha0, alpha1=row.alpha1)
    if row.quantity == "upper_bound":
        return Cell(test.bounds[1])
    stop, runs = _stopping(test, row.rho, row.n_max, effort), row.replications
    growing = _stopping(test.replace(sampling="cumulative"), row.rho, row.n_max, effort)
    if row.quantity == "mean_stopping_n":
        return Cell(stop.asn, stop.asn_error, stop.sd / math.sqrt(runs), amended={"fresh_samples": growing.asn})
    fourth = (stop.probability * (stop.n - stop.asn) ** 4).sum() + stop.undecided * (row.n_max - stop.asn) ** 4
    source_error = math.sqrt((fourth - stop.sd**4 * (runs - 3) / (runs - 1)) / runs)
    return Cell(stop.sd**2, 2 * stop.sd * stop.sd_error, source_error, amended={"fresh_samples": growing.sd**2})
