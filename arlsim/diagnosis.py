"""Which variables have moved, once a multivariate chart has signalled."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from arlsim import checks
from arlsim.charts.base import Chart
from arlsim.charts.chisquare import ChiSquare
from arlsim.errors import ArgumentError
from arlsim.processes.base import Process
from arlsim.processes.normal import process_or_normal

__all__ = ["Intervals", "sidak_factor", "sidak_intervals"]


class Intervals(NamedTuple):
    """Arrays over [sample, variable], in the data's units.

    ``moved`` is 1 where the interval lies above the in-control mean, -1 where it lies below, and otherwise 0.
    """

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    moved: np.ndarray


def sidak_factor(p: int, alpha: float) -> float:
    """The c for which p normal estimates, however correlated, all lie within c standard errors of their means
    with probability 1 - alpha or more (Šidák 1967).

    >>> print(f"{sidak_factor(1, 0.05):.3f}, {sidak_factor(3, 0.05):.3f}")
    1.960, 2.388
    """
    from scipy.special import ndtri

    each = -math.expm1(math.log1p(-checks.probability("alpha", alpha)) / checks.whole(1)("p", p))
    return float(-ndtri(each / 2))


def sidak_intervals(
    chart: Chart, subgroups: Any, process: Process | None = None, alpha: float | None = None
) -> Intervals:
    """Simultaneous intervals for the p means, from each subgroup alone.

    ``subgroups`` is an array over [sample, item, variable], in the data's units. The estimate is the chart's
    statistic, "mean" or "gls", and its standard error is the true one under ``process``. For normal data the joint
    coverage is at least 1 - ``alpha``. For a ChiSquare chart ``alpha`` is by default its false-alarm probability.
    """
    from scipy.special import chdtrc

    chart = Chart.coerce("chart", chart)
    process = process_or_normal(process)
    sampling = chart.sampling(process)
    n, p, weights = sampling.n, sampling.p, chart.reducer.weights(sampling)
    if weights is None:
        raise ArgumentError(f"Šidák intervals need statistic 'mean' or 'gls', not {chart.reducer.name!r}")
    if alpha is None:
        if not isinstance(chart, ChiSquare):
            raise ArgumentError("Šidák intervals need alpha, unless the chart is a ChiSquare chart")
        alpha = float(np.clip(chdtrc(p, chart.level), 1e-300, 1 - 1e-16))
    values = np.asarray(subgroups, dtype=float)
    if values.shape[1:] != (n, p) or not np.isfinite(values).all():
        raise ArgumentError(f"subgroups must be finite numbers of shape (samples, {n}, {p}), not {values.shape}")
    mean, sd = np.array(process.location(p)), np.array(process.spread(p))
    z = ((values - mean) / sd).reshape(len(values), n * p) @ weights.T
    # A standardised statistic moves by one for each standard error that the mean moves.
    error = sd / weights.reshape(p, n, p).sum(axis=1).diagonal()
    estimate, factor = mean + error * z, sidak_factor(p, alpha)
    moved = np.where(abs(z) > factor, np.sign(z), 0).astype(int)
    return Intervals(estimate, estimate - factor * error, estimate + factor * error, moved)
