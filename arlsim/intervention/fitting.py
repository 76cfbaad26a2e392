from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import blas, checks, results
from arlsim.errors import ArgumentError, warn
from arlsim.intervention import search
from arlsim.intervention.likelihood import Likelihood
from arlsim.reading import read_data

if TYPE_CHECKING:
    import xarray as xr

# A model of p series has about 2.5 p^2 parameters to search.
MAX_SERIES = 6
# A root this close to the unit circle is on it, for a search whose coordinates put the circle at infinity.
_UNIT_ROOT = 0.995


@dataclass(frozen=True)
class _Data:
    """``scaled`` is the series less each period's mean, over its standard deviation: so no digits cancel."""

    scaled: np.ndarray
    n_before: int
    levels: np.ndarray
    sd: np.ndarray
    record: dict[str, Any]


def _prepared(series: Any, n_before: int, order: int, periods: int) -> _Data:
    table = read_data(series)
    values = np.ascontiguousarray(table.values, dtype=float)
    if table.size or values.shape[1] > MAX_SERIES:
        raise ArgumentError(f"series must have a row a time, and 1 to {MAX_SERIES} columns")
    if (gaps := np.isnan(values).any(axis=1)).any():
        raise ArgumentError(f"{table.name}, row {table.rows[gaps.argmax()]}: the model allows no missing value")
    (n, p), n_before = values.shape, checks.whole(1)("n_before", n_before)
    if p > 1 and order > 1:
        raise checks.refuse("order", "1 for several series", order)
    least, each = (2 * order + 1) * p + 3, order * p + 2 if periods == 2 else 1
    if n < least or min(n_before, n - n_before) < each:
        raise ArgumentError(
            f"the model needs {least} values or more, with {each} or more in each period, "
            f"but the series has {n} and n_before is {n_before}"
        )
    parts = np.split(values, [n_before])
    if (constant := np.all([np.ptp(part, axis=0) == 0 for part in parts], axis=0)).any():
        name = table.columns[constant.argmax()]
        raise ArgumentError(f"{table.name}, column {name!r} is constant in both periods, so it has no noise to model")
    before, after = (part.mean(axis=0) for part in parts)
    centred = np.vstack([parts[0] - before, parts[1] - after])
    scaled = centred / (sd := centred.std(axis=0))
    checks.positive_definite("the correlation between the series", scaled.T @ scaled / n)
    record = {"series": table.digest, "n_before": n_before, "order": order}
    return _Data(scaled, n_before, np.array([before, after - before]), sd, record)


def _errors(likelihood: Likelihood, point: np.ndarray) -> dict[str, np.ndarray] | None:
    """What the error of the point does to each parameter, by the delta method. None on the edge."""
    if likelihood.p > 1:
        found, _ = likelihood.estimates(point[None])
        if abs(np.linalg.eigvals([found["theta"], found["gamma"]])).max() > _UNIT_ROOT:
            return None
    if (root := search.covariance_root(likelihood, point)) is None:
        return None
    steps = search.CURVATURE_STEP * np.eye(len(point))
    around, _ = likelihood.estimates(np.vstack([point + steps, point - steps]))
    slopes = {name: np.subtract(*np.split(x, 2)) / (2 * search.CURVATURE_STEP) for name, x in around.items()}
    return {name: np.linalg.norm(np.tensordot(root.T, slope, 1), axis=0) for name, slope in slopes.items()}


def _summary(data: _Data, likelihood: Likelihood, optimum: search.Optimum) -> dict[str, Any]:
    """The variables of one fit. The two parts of each error add up to that of the observed information."""
    from scipy.special import stdtr

    (n, p), sd = data.scaled.shape, data.sd
    (found, known), errors = likelihood.estimates(optimum.point[None]), _errors(likelihood, optimum.point)
    if not optimum.converged:
        warn("the search for the coefficients did not converge, so the fit may be short of the best one")
    if errors is None:
        warn(
            "the fit lies on the edge of the invertible region, or the likelihood is flat there: the coefficients "
            "have no standard errors, and those of the mean and the step are too small"
        )
    unbiased = n / (n - 2)
    inflation = 1.0 if likelihood.exact else unbiased
    units = {"theta": sd[:, None] / sd, "gamma": sd[:, None] / sd, "noise": inflation * np.outer(sd, sd)}
    given = {"mean": known[0, 0], "step": known[0, 1], "noise": 2 * found["noise"][0] ** 2 / (n * p)}
    variables: dict[str, Any] = {}
    for name, (value,) in found.items():
        variance = given.get(name, 0.0) + errors[name] ** 2 if errors else given.get(name, np.nan * value)
        unit = units.get(name, sd)
        variables |= {name: value * unit, f"{name}_error": np.sqrt(inflation * variance) * unit}
    variables["mean"], variables["step"] = data.levels + np.array([variables["mean"], variables["step"]])
    ratio = variables["step"] / (np.sqrt(unbiased * known[0, 1]) * sd)
    return variables | {
        "pseudo_t": ratio,
        "pseudo_p_value": 2 * stdtr(n - 2, -abs(ratio)),
        "log_likelihood": np.array(-n * (p * optimum.cost + np.log(sd).sum())),
        "regular": np.array(errors is not None),
    }


def _labelled(values: np.ndarray, p: int) -> tuple[tuple[str, ...], np.ndarray]:
    """One series has no axes for its variables, and several have none for their one lag."""
    if p == 1:
        return (("lag",), values.ravel()) if values.ndim == 3 else ((), values.reshape(()))
    values = values[0] if values.ndim == 3 else values
    return ("variable", "other")[: values.ndim], values


def _coords(p: int, order: int) -> dict[str, np.ndarray]:
    return {"lag": np.arange(1, order + 1)} if p == 1 else dict.fromkeys(("variable", "other"), np.arange(1, p + 1))


def fit(series: Any, n_before: int, *, order: int = 1, consequence: str = "multi", method: str = "ml") -> xr.Dataset:
    """Estimate ``mean``, ``step``, ``theta``, ``gamma`` and ``noise``, each with its standard error.

    ``series`` is what ``read_data`` takes, with a row a time; the first ``n_before`` precede the intervention.
    ``consequence="single"`` sets gamma = theta. ``method`` is "ml" (exact maximum likelihood; the noise has the
    divisor n) or "cls" (least squares with the shocks before the series set to 0; divisor n - 2).

    Errors come from the observed information, and allow for the estimation of the coefficients. Alt's
    ``pseudo_t`` ratio of the step does not: it takes them as known, with the divisor n - 2, and ``pseudo_p_value``
    is its two-sided tail on n - 2 degrees of freedom. In short series both reject too often. ``regular`` is False,
    with a warning, if the fit lies on the edge of the invertible region.
    """
    order, method = checks.whole(1, 2)("order", order), checks.choice("ml", "cls")("method", method)
    consequence = checks.choice("single", "multi")("consequence", consequence)
    periods = 1 if consequence == "single" else 2
    data = _prepared(series, n_before, order, periods)
    likelihood = Likelihood(data.scaled, data.n_before, order, periods, method == "ml")
    with blas.one_thread():
        summary = _summary(data, likelihood, search.maximise(likelihood))
    variables = {name: _labelled(values, likelihood.p) for name, values in summary.items()}
    arguments = data.record | {"consequence": consequence, "method": method}
    return results.dataset("intervention_fit", arguments, variables, _coords(likelihood.p, order))


def likelihood_ratio_test(series: Any, n_before: int, *, order: int = 1) -> xr.Dataset:
    """Test theta = gamma: ``statistic`` is twice the log of the ratio of the exact likelihoods.

    ``p_value`` is its chi-square tail on ``df`` degrees of freedom, which holds for long series. The variables of
    both fits are there too, over ``consequence``.
    """
    from scipy.special import chdtrc

    order = checks.whole(1, 2)("order", order)
    data = _prepared(series, n_before, order, 2)
    narrow, wide = (Likelihood(data.scaled, data.n_before, order, periods, True) for periods in (1, 2))
    with blas.one_thread():
        p, found = wide.p, search.maximise(narrow)
        single, multi = _summary(data, narrow, found), _summary(data, wide, search.maximise(wide, found))
    statistic, df = max(2 * float(multi["log_likelihood"] - single["log_likelihood"]), 0.0), order * p * p
    variables: dict[str, Any] = {"statistic": statistic, "df": df, "p_value": chdtrc(df, statistic)}
    for name in single:
        (dims, first), (_, second) = _labelled(single[name], p), _labelled(multi[name], p)
        variables[name] = (("consequence", *dims), np.array([first, second]))
    coords = _coords(p, order) | {"consequence": np.array(["single", "multi"])}
    return results.dataset("intervention_test", data.record, variables, coords)
