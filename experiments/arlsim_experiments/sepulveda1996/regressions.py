"""Section 5.2.2 and Appendix F: six least-squares summaries of the PRINTED Table A3."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc, stdtr

from arlsim_experiments.effort import Effort
from arlsim_experiments.recipe import Cell, by_row, printed
from arlsim_experiments.rounding import from_rounded
from arlsim_experiments.sepulveda1996.minimax import alpha3, printed_chart

FACTORS = ["p", "n", "r", "alpha", "alpha4", "distance"]
CHART = ["p", "n", "r", "alpha", "alpha4"]


def _coded(name: str, values: Any) -> np.ndarray:
    """From -1 to 1 over the factor's range. That of alpha4 is of all nine shares, chosen or not."""
    low, high = (0.00025, 0.0036) if name == "alpha4" else (values.min(), values.max())
    return np.asarray((2 * values - low - high) / (high - low))


def _response(model: str) -> pd.Series:
    """Over the 36 charts, or over those and the seven distances."""
    table = printed("sepulveda1996", "A3")
    if model in ("phi_opt", "alpha3"):
        charts = table[table.quantity == model]
        if model == "alpha3":
            # The source fitted more digits than it prints.
            charts = charts.assign(number=[alpha3(printed_chart(row), row.r) for row in charts.itertuples()])
        return charts.set_index(CHART).number

    def column(query: str) -> pd.Series:
        return table.query(query).groupby(FACTORS).number.mean()

    if model.startswith("pcd"):
        return column(f"quantity == 'pcd' and direction == '{model.removeprefix('pcd_')}'")
    mean_arl = column("quantity == 'arl'")
    return mean_arl if model == "mean_arl" else column("quantity == 'arl_chi2'") - mean_arl


@functools.cache
def fit(model: str) -> tuple[pd.DataFrame, dict[str, float]]:
    """The coefficients of the terms that Appendix F keeps, and the analysis of variance."""
    y = _response(model)
    terms = printed("sepulveda1996", "F").query(f"model == '{model}'").term.dropna().unique()
    coded = {name: _coded(name, y.index.get_level_values(name)) for name in y.index.names}
    coded["intercept"] = np.ones(len(y))
    x = np.column_stack([math.prod(coded[name] for name in term.split("*")) for term in terms])
    estimate, (ss_error,), *_ = np.linalg.lstsq(x, y)
    df_model, df_error, ss_total = len(terms) - 1, len(y) - len(terms), ((y - y.mean()) ** 2).sum()
    ms_model, ms_error = (ss_total - ss_error) / df_model, ss_error / df_error
    error = np.sqrt(ms_error * np.linalg.inv(x.T @ x).diagonal())
    coefficients = {
        "estimate": estimate,
        "standard_error": error,
        "t_statistic": estimate / error,
        "p_value": 2 * stdtr(df_error, -abs(estimate / error)),
    }
    return pd.DataFrame(coefficients, index=terms), {
        "r_squared": 1 - ss_error / ss_total,
        "adjusted_r_squared": 1 - ms_error / y.var(),
        "error_variance": ms_error,
        "df_model": df_model,
        "df_error": df_error,
        "df_total": len(y) - 1,
        "ss_model": ss_total - ss_error,
        "ss_error": ss_error,
        "ss_total": ss_total,
        "ms_model": ms_model,
        "ms_error": ms_error,
        "f_ratio": ms_model / ms_error,
        "f_p_value": fdtrc(df_model, df_error, ms_model / ms_error),
    }


def derivatives(coefficients: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The gradient at the centre and the Hessian of a fitted equation, over ``FACTORS``."""
    gradient, hessian = coefficients.reindex(FACTORS, fill_value=0).to_numpy(), np.zeros((len(FACTORS), len(FACTORS)))
    for term, value in coefficients.filter(like="*").items():
        i, j = map(FACTORS.index, term.split("*"))
        hessian[i, j] = hessian[j, i] = value
    return gradient, hessian


@by_row
def summary(row: Any, effort: Effort) -> Cell:
    coefficients, variance = fit(row.model)
    if row.quantity == "stationary_point_coded":

        def coordinate(estimates: np.ndarray) -> float:
            gradient, hessian = derivatives(pd.Series(estimates, coefficients.index))
            return np.linalg.solve(hessian, -gradient)[FACTORS.index(row.term)]

        # The source solves its printed equation, which has five decimals.
        return from_rounded(coordinate, coefficients.estimate, 5e-6)
    if row.quantity in coefficients:
        return Cell(coefficients.at[row.term, row.quantity])
    value = variance[row.quantity]
    return Cell(
        value, slips={"truncated": math.floor(100 * value) / 100} if row.quantity == "adjusted_r_squared" else {}
    )
