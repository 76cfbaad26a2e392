"""Calibration in one pass: the record highs of a run give its length at every limit.

Two small pilots narrow down a window of limits, and the main pass follows each run until it leaves that window.
The root depends only on the runs, not on the window.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from arlsim.charts.base import past_ties
from arlsim.errors import BudgetError, UnreachableTargetError, warn
from arlsim.scenario import Scenario
from arlsim.settings import Settings
from arlsim.simulation.draws import make_job
from arlsim.simulation.job import CALIBRATION, Batch, Job
from arlsim.simulation.runner import Runner, checkpoint
from arlsim.target import Calibration, Target

_FIRST_PILOT = 64
# The limit's error is read off the curve this many standard errors to each side of the root.
_REACH = 3.0
_ATTEMPTS = 6


def _passages(batch: Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lines (length, score) for each record and end, run by run, and which lines are ends."""
    runs = np.r_[batch.records[:, 0], np.arange(len(batch.lengths))]
    order = np.argsort(runs, kind="stable")
    lengths = np.r_[batch.records[:, 1], batch.lengths][order]
    scores = np.r_[batch.records[:, 2], np.where(batch.capped, np.inf, batch.scores)][order]
    return lengths, scores, order >= len(batch.records)


class Curve:
    """The mean outcome of the runs, a length or a survival indicator, as a step function of the limit."""

    def __init__(self, job: Job, settings: Settings, reps: int, planned: int, within: float | None) -> None:
        pieces = zip(*Runner(job, settings).extend(reps, _passages, planned), strict=True)
        self.lengths, self.scores, is_end = map(np.concatenate, pieces)
        self.reps, self.within, self.low = reps, within, job.low
        self.is_first = np.r_[True, is_end[:-1]]
        self.censored = is_end & (self.scores == np.inf) & (self.lengths >= job.cap)
        self.outcomes = self.lengths if within is None else 1.0 * ((self.lengths > within) | self.censored)
        records = np.flatnonzero(~is_end)
        records = records[np.argsort(self.scores[records], kind="stable")]
        self.limits = np.r_[job.low, self.scores[records]]
        gains = np.r_[self.outcomes[self.is_first].sum(), self.outcomes[records + 1] - self.outcomes[records]]
        self.means = np.cumsum(gains) / reps

    def root(self, value: float) -> float:
        """The least limit whose mean reaches the value: inf if none in the window does."""
        index = np.searchsorted(self.means, value)
        return float(self.limits[index]) if index < len(self.limits) else math.inf

    def ends(self, threshold: float) -> np.ndarray:
        """Which lines are the ends of the runs at this threshold."""
        above = self.scores > threshold
        return above & (self.is_first | ~np.r_[False, above[:-1]])

    def spread(self, value: float) -> float:
        """The standard deviation of one run's outcome, near the limit that gives this mean."""
        if self.within is not None:
            return math.sqrt(value * (1 - value))
        outcomes = self.outcomes[self.ends(min(self.root(value), self.limits[-1]))]
        return value * outcomes.std(ddof=1) / outcomes.mean()


def _window(curve: Curve, job: Job, value: float, margin: float) -> tuple[float, float]:
    lower, upper = curve.root(value - margin), curve.root(value + margin)
    # A window starts below its first step, so that a root on that step is seen to be one.
    low = max(job.low, past_ties(past_ties(lower, True), True)) if lower < math.inf else float(curve.limits[-1])
    return low, past_ties(min(upper, job.high), False)


def calibrate(scenario: Scenario, target: Target, settings: Settings) -> Calibration:
    chart, unit = scenario.chart, scenario.per_sample
    value, within = (target.value, target.within / unit) if target.within else (target.value / unit, None)
    floor = past_ties(chart.least_limit, chart.inclusive)
    whole = make_job(scenario, settings, CALIBRATION, window=(floor, 1e300))
    whole = replace(whole, tallies={})
    if within is not None:
        reach = within if scenario.unit == "time" else max(1, math.floor(within))
        whole = replace(whole, cap=2 * reach if target.median else reach)
    reps = checkpoint(target.least_reps) if settings.rtol else settings.fixed_reps
    try:
        curve = _search(whole, settings, reps, value, within)
        while settings.rtol and (excess := _noise(curve, value) / settings.rtol) > 1:
            reps = checkpoint(reps * max(excess**2, 1.01))
            curve = _search(whole, settings, reps, value, within)
    except BudgetError as error:
        if settings.budget(reps) < 2 * reps * (whole.cap if within else value):
            raise
        raise UnreachableTargetError(
            f"no limit gives {target} within max_steps: past the last limit that falls short of it, "
            "the chart practically never signals"
        ) from error
    return _read_off(curve, scenario, target, value, whole)


def _noise(curve: Curve, value: float) -> float:
    """The relative standard error of the run length that the root stands for."""
    error = curve.spread(value) / math.sqrt(curve.reps)
    return error / value if curve.within is None else error / (value * -math.log(value))


def _search(whole: Job, settings: Settings, reps: int, value: float, within: float | None) -> Curve:
    """The curve of ``reps`` runs, on a window that holds the root and its neighbourhood."""
    pilots = [_FIRST_PILOT] + ([round(reps ** (2 / 3))] if reps > 2000 else [])
    for attempt in range(_ATTEMPTS):
        # The first pilot has no upper end, so a cap must stop it. Capped lengths make the window err upwards.
        cap = whole.cap if within else min(whole.cap, math.ceil(4 * value) * 4**attempt)
        job = replace(whole, cap=cap)
        for count, following in zip(pilots, [*pilots[1:], reps], strict=True):
            curve = Curve(job, settings, count, reps if job.cap == whole.cap else count, within)
            margin = curve.spread(value) * 1.5**attempt * (3 / math.sqrt(count) + _REACH / math.sqrt(following))
            low, high = _window(curve, job, value, margin)
            # The window may stay open if runs end whatever the limit: at a horizon, or by a runs rule.
            runs_end = high < 1e299 or job.cap == whole.cap or not curve.censored.any()
            job = replace(whole, low=low, high=high) if runs_end else replace(job, low=low)
        if job.cap != whole.cap:
            continue
        curve = Curve(job, settings, reps, reps, within)
        reach = _REACH * curve.spread(value) / math.sqrt(reps)
        covers_below = job.low == whole.low or curve.means[0] < value - reach
        if covers_below and (curve.means[-1] >= value + reach or job.high > 1e299):
            return curve
    raise UnreachableTargetError("the run length does not settle near the target at any limit")


def _read_off(curve: Curve, scenario: Scenario, target: Target, value: float, job: Job) -> Calibration:
    chart, unit = scenario.chart, scenario.per_sample
    if curve.low == job.low and curve.means[0] > value:
        raise UnreachableTargetError(
            f"no limit gives {target}: false alarms are rarer than that even at limit = {chart.least_limit:g}"
        )
    if curve.means[-1] < value:
        cause = "max_run is too short" if curve.censored.any() else "false alarms are more frequent at every limit"
        raise UnreachableTargetError(f"no limit gives {target}: {cause}")
    root, error = curve.root(value), curve.spread(value) / math.sqrt(curve.reps)
    span = curve.root(value + _REACH * error) - curve.root(value - _REACH * error)
    ends = curve.ends(past_ties(root, False))
    lengths, outcomes = curve.lengths[ends], curve.outcomes[ends]
    if chart.inclusive:
        # An inclusive chart signals on the root's own step, so it needs the next value that the score takes.
        root = min(curve.scores[ends].min(), 2 * root + 1)
    elif (np.abs(curve.scores - root) <= 1e-10 * root).sum() > 1 and curve.censored[ends].all():
        raise UnreachableTargetError(f"no limit gives {target}: at the first that is not short of it, no run signals")
    if target.arl0 and (capped := curve.censored[ends].sum()):
        warn(f"{capped:,} of {curve.reps:,} runs were capped at max_run, so the limit is too high")
    attained, attained_error = outcomes.mean(), outcomes.std(ddof=1) / math.sqrt(curve.reps)
    if target.false_alarm:
        attained = 1 - attained
    elif target.median:
        half = 1 / math.sqrt(curve.reps)
        lower, attained, upper = np.quantile(lengths, [0.5 - half, 0.5, 0.5 + half], method="inverted_cdf") * unit
        attained_error = max(upper - attained, attained - lower) / 2 if upper < job.cap * unit else math.inf
    else:
        attained, attained_error = attained * unit, attained_error * unit
    # Twelve digits undo the rounding of a sum on a lattice, and stay well inside the tolerance for ties.
    found = chart.replace(limit=max(float(f"{root:.12g}"), chart.least_limit))
    errors = {"limit": span / (2 * _REACH)}
    return Calibration(found, errors, attained, attained_error, _noise(curve, value), "simulate", curve.reps)
