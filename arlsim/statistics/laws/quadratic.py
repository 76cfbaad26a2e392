"""The law of a weighted sum of independent squared normals, such as the variance of correlated items."""

from __future__ import annotations

import functools
import math

import numpy as np

from arlsim.statistics.laws.table import PositiveLaw, Table

# The series needs about 700 terms for each unit of the ratio between the largest weight and the smallest.
MAX_RATIO = 200.0
MAX_WEIGHTS = 200


def _log_mixture(ratios: np.ndarray) -> np.ndarray:
    """The logs of Ruben's coefficients, up to a constant, as far as they do not underflow."""
    decays = 1 - 1 / ratios
    terms, sums, peak = [1e20], np.zeros(len(ratios)), 1e20
    while terms[-1] > peak * 1e-315:
        sums = decays * (sums + terms[-1])
        terms.append(sums.sum() / (2 * len(terms)))
        peak = max(peak, terms[-1])
    return np.log(terms[:-1])


@functools.lru_cache(maxsize=64)
def quadratic_law(weights: tuple[float, ...]) -> PositiveLaw | None:
    """By Ruben's (1962) mixture of chi-squares, whose terms are all positive. None past the limits above."""
    from scipy.special import gammaln

    least, shape = min(weights), len(weights) / 2
    if len(weights) > MAX_WEIGHTS or max(weights) > MAX_RATIO * least:
        return None
    mixture = _log_mixture(np.array(weights) / least)
    powers = shape + np.arange(len(mixture))
    coefficients = mixture - gammaln(powers)
    # Term k is the largest for log y between turns[k - 1] and turns[k].
    turns = -np.diff(coefficients)

    def log_density(u: np.ndarray) -> np.ndarray:
        logs = []
        for log_y in u - math.log(2 * least):
            top = int(np.searchsorted(turns, log_y))
            reach = 20 + int(10 * math.sqrt(top))
            near = slice(max(top - reach, 0), top + reach)
            terms = coefficients[near] + powers[near] * log_y
            logs.append(terms.max() + math.log(np.exp(terms - terms.max()).sum()) - math.exp(log_y))
        return np.array(logs)

    mean, sd = sum(weights), math.sqrt(2) * math.hypot(*weights)
    return PositiveLaw(Table(log_density, math.log(mean), sd / mean / 3, (math.log(least) - 36, math.inf)), shape - 1)
