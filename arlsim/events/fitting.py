"""Fits of the Pólya stream to independent paths, and of the negative binomial law to independent counts."""

from __future__ import annotations

import hashlib
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import chdtr, gammaln, ndtr

from arlsim import checks, results
from arlsim.errors import ArgumentError, warn
from arlsim.events import records
from arlsim.events.likelihood import Profile
from arlsim.processes.counts import NegativeBinomial
from arlsim.processes.polya import Polya

if TYPE_CHECKING:
    import xarray as xr

_check_level = checks.number("a probability from 0.01 to 0.999999", lambda x: 0.01 <= x <= 0.999999)


def _profile(events: np.ndarray, spans: np.ndarray, weights: np.ndarray) -> Profile:
    if not events.any():
        raise ArgumentError("the data hold no event, so there is nothing to fit")
    return Profile(events, spans, weights)


def _maximum_likelihood(profile: Profile, level: float) -> dict[str, Any]:
    contagion = profile.best()
    (mean_error, error), (low, high) = profile.errors(contagion), profile.interval(contagion, level)
    gain = profile(contagion) - profile(0.0)
    return {
        "mean": profile.mean(contagion),
        "mean_error": mean_error,
        "contagion": contagion,
        "contagion_error": error,
        "contagion_low": low,
        "contagion_high": high,
        # Under Poisson's law the estimate is 0 half the time, which halves the chi-square tail.
        "p_value": ndtr(-math.sqrt(2 * gain)) if gain > 0 else 1.0,
        "log_likelihood": profile(contagion) + profile.saturated,
    }


def _result(name: str, kind: type, found: dict[str, Any], data: tuple, /, **arguments: Any) -> xr.Dataset:
    """The fitted process is recorded for ``process_of``, if there is one that arlsim can run."""
    arguments["data"] = hashlib.sha256(np.concatenate(data, dtype="<f8").tobytes()).hexdigest()
    try:
        arguments["process"] = kind(float(found["mean"]), float(found["contagion"]))
    except ArgumentError as error:
        if not math.isnan(found["contagion"]):
            warn(f"the fit lies outside the range of {kind.__name__}: {error}")
    return results.dataset(name, arguments, found)


def fit_polya(
    data: Any, kind: str, *, exposure: Any = None, paths: str | None = None, level: float = 0.95
) -> xr.Dataset:
    """Estimate the ``mean`` and ``contagion`` of a Pólya stream from independent paths, by maximum likelihood.

    ``kind`` says what the numbers are, and with that what ``exposure`` is (one number, or one for each path):

    - "counts" in consecutive windows, whose length is ``exposure`` (1 by default);
    - "totals", one for each path, over the time ``exposure`` (1 by default; it may also name a column);
    - "intervals" between events, or "times" of events from 0. A path was watched for the time ``exposure``, or
      by default until its last event.

    Totals apart, a flat sequence is ONE path, and a list of sequences or a matrix has a path in each row. A table
    needs ``paths="rows"`` or ``"columns"``, or a column that labels the paths: ``read_data(file, subgroup=name)``.

    ``contagion_low`` and ``contagion_high`` bound the profile-likelihood interval at ``level``, and ``p_value``
    tests a contagion of 0. ``log_likelihood`` is that of the event times. One path shows its own rate and nothing
    else: ``identified`` is then False, the contagion and all errors are NaN, and a warning says so.
    """
    kind, level = checks.choice(*records.KINDS)("kind", kind), _check_level("level", level)
    paths = checks.optional(checks.choice("rows", "columns"))("paths", paths)
    events, spans = records.totals(data, kind, exposure, paths)
    profile = _profile(events, spans, np.ones(len(events)))
    found = _maximum_likelihood(profile, level)
    if len(events) == 1:
        found = dict.fromkeys(found, math.nan) | {name: found[name] for name in ("mean", "log_likelihood")}
        warn(
            "one path cannot identify the contagion, however long it is: that takes several independent paths. "
            f"The mean given is this path's own rate, {found['mean']:.4g} ± {events[0] ** 0.5 / spans[0]:.2g}"
        )
    found |= {"paths": len(events), "events": int(events.sum()), "identified": len(events) > 1}
    return _result("fit_polya", Polya, found, (events, spans), kind=kind, level=level)


def _by_moments(counts: np.ndarray, weights: np.ndarray, mean: float, variance: float) -> dict[str, Any]:
    """The error of the contagion is by the delta method, from the data's own higher moments."""
    size, deviations = weights.sum(), counts - mean
    influence = (deviations**2 - variance + deviations * (1 - 2 * variance / mean)) / mean**2
    return {
        "mean": mean,
        "mean_error": math.sqrt(variance / size),
        "contagion": max(variance - mean, 0.0) / mean**2,
        "contagion_error": math.sqrt(weights @ influence**2) / size,
    }


def fit_negative_binomial(
    counts: Any, *, frequencies: Any = None, method: str = "ml", level: float = 0.95
) -> xr.Dataset:
    """Estimate the ``mean`` and ``contagion`` of independent counts, whose variance is mean + contagion mean**2.

    ``frequencies`` says how often each count, or each class of a grouped measurement, occurred; it may name a
    column. ``method="ml"`` gives the variables of ``fit_polya``, with the likelihood of the counts.
    ``method="moments"`` is Essenwanger's fit, without an interval or a test. ``variance`` is that of the data,
    with their number, ``size``, as the divisor. If it is not above the mean, the contagion is 0.
    """
    method, level = checks.choice("ml", "moments")("method", method), _check_level("level", level)
    values, weights = records.column_of_counts(counts, "frequencies", frequencies, whole=True)
    values, weights = values[weights > 0], weights[weights > 0]
    if (size := weights.sum()) < 2:
        raise ArgumentError(f"a contagion takes 2 counts or more to estimate, but there are {size:.0f}")
    profile, mean = _profile(values, np.ones(len(values)), weights), weights @ values / size
    variance = weights @ (values - mean) ** 2 / size
    if chdtr(size - 1, size * variance / mean) < 1e-4:
        warn(
            f"the variance of the counts, {variance:.4g}, is clearly below their mean, {mean:.4g}, which no "
            "negative binomial or Poisson law allows"
        )
    if method == "moments":
        found = _by_moments(values, weights, mean, variance)
    else:
        found = _maximum_likelihood(profile, level)
        found["log_likelihood"] -= weights @ gammaln(values + 1)
    found |= {"variance": variance, "size": int(size)}
    return _result("fit_negative_binomial", NegativeBinomial, found, (values, weights), method=method, level=level)
