"""``estimate``, and the way from its result to a process."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import checks, results
from arlsim.autocorrelation import is_autocorrelated
from arlsim.charts.base import MAX_VARIABLES
from arlsim.errors import ArgumentError, warn
from arlsim.estimation.fitting import SIGMAS, Estimator
from arlsim.estimation.removal import Removal, least_subgroups, remove_signals
from arlsim.processes.arma import MAX_ORDER
from arlsim.processes.base import Process
from arlsim.reading import read_data
from arlsim.reading.data import Subgroups, check_varies

if TYPE_CHECKING:
    import xarray as xr

_check_limit = checks.number("a number from 1 to 30", lambda x: 1 <= x <= 30)


def estimate(
    data: Any,
    *,
    n: int | None = None,
    p: int | None = None,
    sigma: str | None = None,
    lags: int = 0,
    remove: bool = True,
    limit: float = 3.0,
    alpha: float = 0.0027,
    **reading: Any,
) -> xr.Dataset:
    """Phase I: the in-control ``mean`` and ``sd``, and for several variables ``covariance`` and ``corr``.

    ``data`` and the other options are those of ``read_data``. ``sigma`` is "pooled" (the root of the mean variance,
    without a bias correction; the default), "range" (R-bar / d2), "sd" (s-bar / c4), "moving_range" (MR-bar / d2;
    the default for single items of one variable) or "overall" (about the grand mean). ``lags`` adds that many
    ``serial`` correlations, within subgroups or along single items, and needs "overall".

    Subgroups that signal are removed round by round: first on the R or S chart, then on the chart of the mean,
    both at ``limit``; several variables have Hotelling's T² at ``alpha`` for the latter. ``removed`` is the round,
    0 if kept, and ``removed_by`` the chart. Errors are standard errors, given the subgroups that were kept.
    ``process_of`` turns the result into a process.

    >>> result = estimate([[9, 11], [10, 12], [8, 10], [11, 9], [10, 8], [12, 10], [30, 32]], n=2)
    >>> print(f"{float(result['mean']):.1f} {float(result['sd']):.3f}", result["removed"].values)
    10.0 1.414 [0 0 0 0 0 0 1]
    """
    n, p = checks.optional(checks.whole(1))("n", n), checks.optional(checks.whole(1, MAX_VARIABLES))("p", p)
    lags, remove = checks.whole(0, MAX_ORDER)("lags", lags), checks.flag("remove", remove)
    limit, alpha = _check_limit("limit", limit), checks.probability("alpha", alpha)
    data = read_data(data, **reading)
    subgroups = data.subgroups(n, p)
    total, n, p = subgroups.values.shape
    if total < (least := max(least_subgroups(n, p), 4 * lags * (n == 1))):
        raise ArgumentError(f"{data.name} has {total} subgroup(s) of n = {n}, and this estimate needs {least} or more")
    check_varies(subgroups, data.name)
    estimator = Estimator(subgroups, data.name, _choose_sigma(sigma, n, p, lags), lags)
    removal = remove_signals(estimator, remove, limit, alpha)
    kept = removal.rounds == 0
    errors = estimator.errors(kept)
    _warn_of_doubts(estimator, removal, errors["sd"])
    arguments = {"data": data, "n": n, "p": p, "sigma": estimator.sigma, "lags": lags, "remove": remove}
    arguments |= {"limit": limit, "alpha": alpha, "process": removal.fit.process(n)}
    variables, coords = _estimates(removal.fit.variables(), errors, subgroups)
    variables |= {"size": ((), int(kept.sum())), "df": ((), float(estimator.degrees(int(kept.sum()))))}
    variables |= {"removed": ("sample", removal.rounds), "removed_by": ("sample", removal.charts)}
    for view in removal.views:
        name = "t2" if view.name == "t2" else f"subgroup_{view.name}"
        single = view.values.shape[1] == 1
        variables[name] = ("sample", view.values[:, 0]) if single else (("sample", "variable"), view.values)
        variables |= {f"{name}_lcl": ((), view.lcl), f"{name}_ucl": ((), view.ucl)}
    return results.dataset("estimate", arguments, variables, coords | subgroups.coords())


def process_of(result: xr.Dataset) -> Process:
    """The process that ``estimate`` found, or the one that another result was computed for."""
    question = results.question_of(result)
    if "process" not in question:
        raise ArgumentError(f"a result of {question['name']} has no process")
    return Process.from_dict(question["process"])


def _choose_sigma(sigma: str | None, n: int, p: int, lags: int) -> str:
    default = "overall" if lags else "moving_range" if n == p == 1 else "pooled"
    sigma = checks.choice(*SIGMAS)("sigma", default if sigma is None else sigma)
    if lags >= n > 1:
        raise checks.refuse("lags", f"at most {n - 1} in subgroups of n = {n}", lags)
    if lags and sigma != "overall":
        raise ArgumentError(f"sigma={sigma!r} is biased by serial correlation, so lags needs sigma='overall'")
    if n == 1 and sigma in ("range", "sd"):
        raise ArgumentError(f"sigma={sigma!r} needs subgroups: give n, or sigma='moving_range' or 'overall'")
    if n > 1 and sigma == "moving_range":
        raise ArgumentError(f"sigma='moving_range' is for single items, not for subgroups of n = {n}")
    return sigma


def _estimates(values: dict[str, Any], errors: dict[str, Any], subgroups: Subgroups) -> tuple[dict, dict]:
    """The variables and coordinates of the fit. One variable has plain numbers."""
    several, lags = len(subgroups.variables) > 1, len(values["serial"])
    dims: dict[str, tuple[str, ...]] = dict.fromkeys(("mean", "sd"), ("variable",) if several else ())
    coords: dict[str, Any] = {"variable": list(subgroups.variables) if several else subgroups.variables[0]}
    if several:
        dims |= dict.fromkeys(("covariance", "corr"), ("variable", "other"))
        coords["other"] = coords["variable"]
    if lags:
        dims["serial"], coords["lag"] = ("lag",), np.arange(1, lags + 1)
    variables = {}
    for name, along in dims.items():
        for suffix, source in (("", values), ("_error", errors)):
            variables[name + suffix] = (along, source[name] if along else source[name][0])
    return variables, coords


def _warn_of_doubts(estimator: Estimator, removal: Removal, sd_error: np.ndarray) -> None:
    kept, name = removal.rounds == 0, estimator.name
    x = estimator.subgroups.values[kept]
    n, p = x.shape[1:]
    if (n > 1 or not estimator.lags) and any(is_autocorrelated(means, 0.001 / p) for means in x.mean(axis=1).T):
        advice = "lags" if n == 1 else "n=1 and lags"
        warn(f"{name} is autocorrelated from sample to sample, so limits will be off; use {advice}, or Empirical")
    elif n > 2 and not estimator.lags and _has_serial_correlation(x):
        warn(f"{name} has serial correlation within its subgroups, so limits will be off; give lags")
    if 10 < (~kept).sum() < len(kept) / 50:
        whole = estimator.fit(np.ones_like(kept)).sd
        if (whole - removal.fit.sd > 3 * sd_error).any():
            warn(
                f"{name}: removing {(~kept).mean():.2%} of the subgroups lowered sd by more than three errors; "
                "if they are only the tails of the process, give remove=False"
            )


def _has_serial_correlation(x: np.ndarray) -> bool:
    """For independent items a subgroup's lag-1 correlation has the mean -1/n and, if normal, a known variance."""
    n, residuals = x.shape[1], x - x.mean(axis=1, keepdims=True)
    varies = np.ptp(x, axis=1) > 0
    ratios = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1)[varies] / (residuals**2).sum(axis=1)[varies]
    # Correlated variables may all say the same, so only subgroups count as evidence.
    return bool(varies.any()) and abs(ratios.mean() + 1 / n) > 3.3 * (n - 2) / (n * math.sqrt((n - 1) * len(x)))
