"""The questions, answered by simulation. ``index`` is the order from which moments are known to be infinite."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from arlsim.errors import ArgumentError, BudgetError, warn
from arlsim.scenario import Scenario
from arlsim.settings import DEFAULT_MAX_STEPS, DEFAULT_REPS, Settings
from arlsim.simulation import conditional
from arlsim.simulation.draws import make_job
from arlsim.simulation.job import CALIBRATION, Batch, Job
from arlsim.simulation.runner import Runner, checkpoint
from arlsim.simulation.summaries import Histogram, Moments

_BURN_IN_DOUBLINGS = 8
# Raw runs get their burn-in from a fixed number of runs, so that each is the same whatever ``reps`` is.
_BURN_IN_REPS = 20_000
# Runs of infinite mean are followed until those still going take this share of the default budget: a few seconds.
_ENDLESS_SHARE = 1 / 250


@dataclass
class Sample:
    """What is left of a job's runs: their moments, and what ``keep`` took from each batch."""

    job: Job
    moments: Moments
    kept: list[Any]


def sample(job: Job, settings: Settings, keep: Callable[[Batch, int], Any] | None = None) -> Sample:
    """Simulate ``reps`` runs, or go from checkpoint to checkpoint until the mean meets ``rtol``."""
    if job.cap <= job.origin:
        raise ArgumentError(f"max_run ends every run before the change at sample {job.change_point}")
    runner, moments, kept = Runner(job, settings), Moments(), []
    reps = planned = checkpoint(0) if settings.rtol else settings.reps or DEFAULT_REPS

    def summarise(batch: Batch) -> tuple[Moments, Any]:
        return Moments.of(batch, job.origin), keep and keep(batch, job.origin)

    while True:
        for more, piece in runner.extend(reps, summarise, planned):
            moments += more
            kept += [piece] if keep else []
        if moments.count < 2:
            raise ArgumentError(
                f"only {moments.count} of {reps:,} runs reach the change at sample {job.change_point} without "
                "a false alarm: raise reps, or use an earlier change_point"
            )
        excess = moments.mean_error / (moments.mean * settings.rtol) if settings.rtol else 0.0
        if excess <= 1:
            return Sample(job, moments, kept)
        planned = int(reps * excess**2 * 0.8)
        reps = checkpoint(max(reps * 1.01, min(planned, reps * 16)))


def _job(scenario: Scenario, settings: Settings, index: float, **options: Any) -> Job:
    # An infinite index may only mean that nothing is known.
    return replace(make_job(scenario, settings, **options), known_finite=1 < index < math.inf)


def settled_sample(
    scenario: Scenario, settings: Settings, index: float, keep: Callable[[Batch, int], Any] | None = None
) -> Sample:
    """The runs of a scenario. For a steady state the burn-in doubles until the mean delay stops moving."""
    if not isinstance(scenario.change.change_point, str):
        return sample(_job(scenario, settings, index), settings, keep)
    burn_in = max(4, math.ceil(scenario.chart.memory))
    previous = sample(_job(scenario, settings, index, burn_in=burn_in), settings, keep)
    for _ in range(_BURN_IN_DOUBLINGS):
        burn_in *= 2
        current = sample(_job(scenario, settings, index, burn_in=burn_in), settings, keep)
        old, new = previous.moments, current.moments
        if abs(new.mean - old.mean) <= 2 * math.hypot(new.mean_error, old.mean_error):
            return current
        previous = current
    warn(f"the delay is still moving after a burn-in of {burn_in} samples: there may be no steady state")
    return previous


def _common(scenario: Scenario, found: Sample) -> dict[str, Any]:
    moments, unit = found.moments, scenario.per_sample
    values = {
        "arl": moments.mean * unit,
        "arl_error": moments.mean_error * unit,
        "sdrl": moments.sd * unit,
        "sdrl_error": moments.sd_error * unit,
        "method": "simulate",
        "reps": moments.reps,
        "capped": moments.capped,
    }
    if isinstance(scenario.change.change_point, str):
        values["burn_in"] = found.job.change_point - 1
    return values


def _warn_about(moments: Moments, index: float, capped: str = "the ARL and SDRL are only lower bounds") -> None:
    if moments.capped:
        share = moments.capped / moments.reps
        warn(f"{moments.capped:,} of {moments.reps:,} runs ({share:.1%}) were capped at max_run, so {capped}")
    elif 1 < index <= 2:
        warn("the run length has an infinite variance, so the ARL's standard error cannot be trusted; quantiles can")
    elif index > 2 and moments.heavy_tailed:
        warn(
            "the run lengths have so heavy a tail that their variance may be infinite: "
            "the ARL's standard error cannot be trusted, but quantiles can"
        )


def arl(scenario: Scenario, settings: Settings, index: float) -> dict[str, Any]:
    found = settled_sample(scenario, settings, index)
    _warn_about(found.moments, index)
    answer = _common(scenario, found) | found.moments.tallies(found.job.tallies)
    if scenario.phase1:
        spread, error = conditional.spread(found.job, settings, found.moments.reps)
        answer |= {"sdarl": spread * scenario.per_sample, "sdarl_error": error * scenario.per_sample}
    return answer


def distribution(
    scenario: Scenario, settings: Settings, prob: np.ndarray, t: np.ndarray, index: float
) -> dict[str, Any]:
    """If the mean is infinite, runs are followed only as far as the answers need and the budget allows."""
    unit = scenario.per_sample
    own_cap = index <= 1 and not settings.max_run
    if own_cap:
        settings = settings.replace(max_run=math.ceil(t.max(initial=1000 * unit)), reps=settings.reps, rtol=None)
    while True:
        found = settled_sample(scenario, settings, index, keep=Histogram.of)
        histogram = Histogram.merged(found.kept)
        quantiles, quantiles_error = histogram.quantiles(prob)
        if not own_cap or np.isfinite(quantiles_error).all() or not found.moments.capped:
            break
        usual = _ENDLESS_SHARE * DEFAULT_MAX_STEPS * max(1.0, found.moments.reps / DEFAULT_REPS)
        affordable = (settings.max_steps / 4 if settings.max_steps else usual) / found.moments.capped * unit
        reached = settings.max_run or 1
        if affordable < 2 * reached:
            warn(
                f"runs were followed only to a length of {reached:,}, so quantiles there are only lower bounds: "
                "to go further, raise max_steps or lower reps"
            )
            break
        settings = settings.replace(max_run=min(8 * reached, int(affordable)))
    if not own_cap:
        _warn_about(
            found.moments,
            index,
            "moments, and quantiles at the cap, are only lower bounds, and survival past it is NaN",
        )
    cap = found.job.cap - found.job.origin
    survival, survival_error = histogram.survival(t / unit)
    unknown = np.where((np.floor(t / unit) > cap) & (found.moments.capped > 0), np.nan, 0.0)
    return (
        _common(scenario, found)
        | {
            "quantiles": np.minimum(quantiles, cap) * unit,
            "quantiles_error": quantiles_error * unit,
            "survival": survival + unknown,
            "survival_error": survival_error + unknown,
        }
        | histogram.shape(cap)
    )


def run_lengths(scenario: Scenario, settings: Settings, index: float) -> dict[str, Any]:
    def keep(batch: Batch, origin: int) -> tuple[np.ndarray, np.ndarray]:
        return batch.lengths if scenario.unit == "time" else batch.lengths.astype(np.int64), batch.capped

    values: dict[str, Any] = {}
    if isinstance(scenario.change.change_point, str):
        pilot = settings.replace(reps=_BURN_IN_REPS, rtol=None)
        values["burn_in"] = settled_sample(scenario, pilot, index).job.change_point - 1
    job = _job(scenario, settings, index, burn_in=values.get("burn_in", 0), time_from_start=True)
    if settings.rtol:
        settings = settings.replace(reps=sample(job, settings).moments.reps, rtol=None)
    pieces = Runner(replace(job, tallies={}), settings).extend(settings.reps or DEFAULT_REPS, lambda b: keep(b, 0))
    lengths, capped = map(np.concatenate, zip(*pieces, strict=True))
    if capped.any():
        warn(f"{capped.sum():,} of {len(capped):,} runs were capped at max_run: their lengths are lower bounds")
    return values | {"run_length": lengths * scenario.per_sample, "capped": capped}


def measure(scenario: Scenario, settings: Settings, within: float | None) -> tuple[float, float]:
    """For a calibration: the ARL, or P(RL > within), and its standard error. An unaffordable ARL is inf."""
    job, unit = replace(make_job(scenario, settings, CALIBRATION), tallies={}), scenario.per_sample
    if within is not None:
        cap = within if scenario.unit == "time" else max(1, within // unit)
        moments = sample(replace(job, cap=cap), settings).moments
        survival = moments.capped / moments.reps
        return survival, math.sqrt(survival * (1 - survival) / moments.reps)
    try:
        moments = sample(job, settings).moments
    except BudgetError:
        return math.inf, 0.0
    _warn_about(moments, math.inf, "the limit is too high")
    return moments.mean * unit, moments.mean_error * unit
