"""Essenwanger's thresholds: high quantiles of a quantity that is known by its mean and variance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from arlsim import checks, results
from arlsim.events.streams import negative_binomial
from arlsim.processes.counts import check_mean

if TYPE_CHECKING:
    import xarray as xr


def thresholds(mean: float, variance: float, prob: float | Sequence[float] = (0.9, 0.95, 0.99)) -> xr.Dataset:
    """Three values over ``prob`` that are passed with probability 1 - prob. All are in units of one class or count.

    ``quantiles`` are those of the negative binomial law with this mean and variance. ``beta`` is Essenwanger's
    smooth stand-in: the quantile of ``beta_scale`` times Beta(``beta_p``, ``beta_q``), which shares three moments
    with that law. ``rayleigh`` is his rival from the mean alone: the length of a centred circular normal vector.
    """
    from scipy.special import betaincinv

    mean, variance = check_mean("mean", mean), checks.positive("variance", variance)
    levels = np.array(checks.sequence(checks.probability)("prob", prob))
    if variance < mean:
        raise checks.refuse("variance", f"at least the mean, {mean:g}, in a negative binomial law", variance)
    excess = variance / mean - 1
    law = negative_binomial(mean, excess / mean)
    # The three moment equations, solved with the third central moment variance (1 + 2 excess).
    total = 2 * (mean + excess)
    scale = mean + (total + 1) * variance / mean
    p = total * mean / scale
    variables = {
        "quantiles": ("prob", law.ppf(levels)),
        "beta": ("prob", scale * betaincinv(p, total - p, levels)),
        "rayleigh": ("prob", mean * np.sqrt(-4 / np.pi * np.log1p(-levels))),
        "beta_p": p,
        "beta_q": total - p,
        "beta_scale": scale,
    }
    arguments = {"mean": mean, "variance": variance, "prob": levels}
    return results.dataset("thresholds", arguments, variables, {"prob": levels})
