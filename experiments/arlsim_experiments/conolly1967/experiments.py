"""The four experiments on Pólya paths.

Conolly's random numbers are lost, so a simulated figure is held against its law: the exact one where it is known,
and otherwise that of many repeats of his experiment. The value beside it is the population's, or the median of
the repeats where the population has none.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

import arlsim as al
from arlsim_experiments.effort import Effort
from arlsim_experiments.recipe import Cell, by_row, printed

RATE = 4 / 30
_EVENTS_AT_ONCE = 10**6


def _repeats(a: float, paths: int, events: int, count: int, seed: int) -> Iterator[np.ndarray]:
    """The intervals of ``count`` experiments, in batches over [experiment, path, interval]."""
    size = max(1, _EVENTS_AT_ONCE // (paths * events))
    starts = range(0, count, size)
    for start, state in zip(starts, np.random.SeedSequence(seed).generate_state(len(starts)), strict=True):
        total = min(size, count - start) * paths
        times = al.events.simulate(al.Polya(RATE, a), events=events, paths=total, seed=int(state))
        yield np.diff(times, prepend=0.0).reshape(-1, paths, events)


@functools.cache
def _figure(table: str, query: str) -> float:
    """Another printed number, from which the one in hand was worked out."""
    return printed("conolly1967", table).query(query).number.item()


@functools.cache
def _variation(a: float, n: int, effort: Effort) -> np.ndarray:
    """sd / mean of single paths. Its law does not depend on the path's rate."""
    batches = _repeats(a, 1, n, effort.reps, effort.seed)
    return np.concatenate([stats.variation(x[:, 0], axis=1, ddof=1) for x in batches])


@by_row
def single_path(row: Any, effort: Effort) -> Cell:
    """Experiment 1."""
    if row.quantity == "path_mean":
        # The mean of n intervals is their sum on a stream n times as fast.
        law = al.events.interval_law(al.Polya(RATE * row.n, row.a), events=row.n)
        return Cell(law.mean(), source_error=law.std(), law=law)
    # The intervals of one path are exponential, so their sd is their mean.
    mean = _figure("experiment-1", f"sequence == {row.sequence} and n == {row.n} and quantity == 'path_mean'")
    draws = mean * _variation(row.a, row.n, effort)
    return Cell(mean, source_error=draws.std(), rounding=0.0005, law=draws)


@by_row
def final_intensity(row: Any, effort: Effort) -> Cell:
    """Experiment 2: the intensity over lambda at the end of a path follows from the path's mean."""
    if math.isnan(row.path_mean):
        return Cell()
    value, short = (al.events.intensity(al.Polya(x, row.a), row.n, row.n * row.path_mean) / x for x in (RATE, 0.133333))
    # The value is nearly inversely proportional to the mean, which has eight digits.
    rounding = value / row.path_mean * 0.5 * 10 ** (math.floor(math.log10(row.path_mean)) - 7)
    return Cell(value, rounding=rounding, slips={"six_digit_rate": Cell(short, rounding=rounding)})


def _share(row: Any) -> float:
    """The chance that an interval falls into the row's class of a histogram."""
    law = al.events.interval_law(al.Polya(RATE, row.a))
    return law.sf(row.cell_lo) - law.sf(row.cell_hi)


def _population(a: float) -> dict[str, float]:
    """The moments of an interval, and of the product of two from one path."""
    law, pair = (al.events.interval_law(al.Polya(RATE, a), events) for events in (1, 2))
    mean, variance = float(law.mean()), float(law.var())
    covariance = float(pair.var()) / 2 - variance
    joint = {"mean_product": covariance + mean**2, "correlation": covariance / variance}
    return {"mean": mean, "variance": variance, "sd": math.sqrt(variance)} | joint


def _drawn(a: float, name: str, draws: np.ndarray) -> Cell:
    if math.isfinite(value := _population(a)[name]):
        return Cell(value, law=draws)
    # The rank of a median has the standard error sqrt(count) / 2.
    low, median, high = np.quantile(draws, 0.5 + np.array([-0.5, 0, 0.5]) / math.sqrt(draws.size))
    return Cell(median, (high - low) / 2, law=draws)


@functools.cache
def _pooled(a: float, paths: int, n: int, effort: Effort) -> dict[str, np.ndarray]:
    # One repeat has 250,000 intervals, and a tenth of the usual number suffices to judge three figures.
    batches = _repeats(a, paths, n, max(1, effort.reps // 10), effort.seed)
    mean, variance = np.hstack([(x.mean(axis=(1, 2)), x.var(axis=(1, 2), ddof=1)) for x in batches])
    return {"mean": mean, "variance": variance, "sd": np.sqrt(variance)}


@by_row
def pooled(row: Any, effort: Effort) -> Cell:
    """Experiment 2: all intervals of all paths together."""
    if row.quantity == "expected":
        return Cell(row.paths * row.n * _share(row))
    name = row.quantity.removeprefix("pooled_")
    return _drawn(row.a, name, _pooled(row.a, row.paths, row.n, effort)[name])


@functools.cache
def _across_paths(a: float, paths: int, effort: Effort) -> dict[str, np.ndarray]:
    """A path's intervals are exchangeable, so the first two stand for any two."""
    batches = []
    for intervals in _repeats(a, paths, 2, effort.reps, effort.seed):
        x, y = intervals[..., 0], intervals[..., 1]
        mean, product = x.mean(axis=1), (x * y).mean(axis=1)
        correlation = (product - mean * y.mean(axis=1)) / (x.std(axis=1) * y.std(axis=1))
        batches.append((mean, x.var(axis=1, ddof=1), product, correlation))
    mean, variance, product, correlation = np.hstack(batches)
    joint = {"mean_product": product, "correlation": correlation}
    return {"mean": mean, "variance": variance, "sd": np.sqrt(variance)} | joint


@by_row
def histogram(row: Any, effort: Effort) -> Cell:
    """Experiment 3: the interval of one rank, over many paths."""
    if row.quantity.startswith("sample_"):
        name = row.quantity.removeprefix("sample_")
        return _drawn(row.a, name, _across_paths(row.a, row.paths, effort)[name])
    law = stats.binom(row.paths, _share(row))
    if row.quantity == "observed":
        return Cell(law.mean(), source_error=law.std(), law=law)
    if row.quantity == "expected":
        return Cell(law.mean())
    observed = _figure({4: "3", 11: "4"}[row.interval_rank], f"cell_lo == {row.cell_lo} and quantity == 'observed'")
    return Cell((observed - law.mean()) ** 2 / law.mean())


@by_row
def two_intervals(row: Any, effort: Effort) -> Cell:
    """Experiment 4: the first and the tenth interval, over many paths."""
    name = row.quantity.removesuffix("_first").removesuffix("_tenth")
    if not row.printed:
        return Cell(_population(row.a)[name])
    return _drawn(row.a, name, _across_paths(row.a, row.paths, effort)[name])


@by_row
def quoted(row: Any, effort: Effort) -> Cell:
    """The figures in the running text."""
    means = printed("conolly1967", "experiment-1").query("n == 1000 and quantity == 'path_mean'").number
    poisson = al.events.interval_law(al.Poisson(1 / _figure("2", "quantity == 'pooled_mean'")))
    interval, many = _population(row.a), 10**12
    return {
        "interval_mean": Cell(interval["mean"]),
        "interval_sd": Cell(f"{interval['sd'] / math.sqrt(2):.10g}*sqrt(2)"),
        "mean_of_five_path_means": Cell(means.mean(), rounding=0.0005),
        "sd_of_five_path_means": Cell(means.std()),
        # On a path whose mean interval is 1; any other has the same limit.
        "limit_of_beta_over_lambda_times_mean": Cell(al.events.intensity(al.Polya(RATE, row.a), many, many) / RATE),
        # The text says "about 24 000", so its zeros are not digits.
        "poisson_count_in_first_cell": Cell(500 * 500 * poisson.cdf(1), rounding=500),
    }[row.quantity]
