"""How the ARL varies from one Phase I sample to another."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arlsim.scenario import Scenario
from arlsim.settings import DEFAULT_REPS, Settings
from arlsim.simulation.draws import make_job
from arlsim.simulation.job import CALIBRATION, Job
from arlsim.simulation.runner import Runner

_TWINS = 200
_MAX_PAIRS = 200_000
# Runs for each Phase I sample, in a simulation of the quantiles: they put 5% of noise on its ARL.
_REPEATS = 400


def _lengths(job: Job, settings: Settings, reps: int) -> np.ndarray:
    return np.concatenate(list(Runner(job, settings).extend(reps, lambda batch: batch.lengths))) - job.origin


def spread(job: Job, settings: Settings, reps: int) -> tuple[float, float]:
    """``sdarl`` and its error. Two runs on the same estimates have the variance of the ARL as their covariance."""
    reps = min(reps, _MAX_PAIRS)
    first, second = _lengths(job, settings, reps), np.zeros(reps)
    # A twin that ends before the change is drawn again, or samples with few false alarms would count twice over.
    for attempt in range(12):
        twin = replace(job, stream=job.stream._replace(purpose=_TWINS * (1 + attempt) + job.stream.purpose))
        second = np.where(second > 0, second, _lengths(twin, settings, reps))
        if np.mean((second <= 0) & (first > 0)) < 0.1 / math.sqrt(reps):
            break
    pairs = np.array([first, second])[:, (first > 0) & (second > 0)]
    if pairs.shape[1] < 2:
        return math.nan, math.nan
    products = (pairs - pairs.mean()).prod(axis=0)
    variance, error = max(products.mean(), 0.0), products.std(ddof=1) / math.sqrt(len(products))
    return math.sqrt(variance), math.sqrt(variance + error) - math.sqrt(variance)


def arl_quantiles(
    scenario: Scenario, settings: Settings, probs: Sequence[float], cap: float = math.inf
) -> tuple[np.ndarray, np.ndarray]:
    """Quantiles of the conditional ARL, from reps / 50 Phase I samples, and their errors.

    Runs stop at ``cap``, so only quantiles far below it are right.
    """
    samples, wanted = max(50, (settings.reps or DEFAULT_REPS) // 50), np.asarray(probs)
    job = replace(make_job(scenario, settings, CALIBRATION, repeats=_REPEATS), tallies={})
    lengths = _lengths(replace(job, cap=min(job.cap, cap)), settings, samples * _REPEATS).reshape(samples, _REPEATS)
    logs = np.log(lengths.mean(axis=1))
    # The noise of each mean widens their spread. Shrink it back, and count half of that correction as error.
    noise = np.mean(lengths.var(axis=1, ddof=1) / np.exp(2 * logs)) / _REPEATS
    shrink, centre = math.sqrt(max(1 - noise / logs.var(), 0.0)) if logs.var() else 1.0, np.median(logs)
    reach = 2 * np.sqrt(wanted * (1 - wanted) / samples)
    lower, raw, upper = np.quantile(logs, np.clip([wanted - reach, wanted, wanted + reach], 0, 1))
    values = np.exp(centre + shrink * (raw - centre) + noise / 2) * scenario.per_sample
    return values, values * np.hypot((upper - lower) / 4, (1 - shrink) * (raw - centre) / 2)
