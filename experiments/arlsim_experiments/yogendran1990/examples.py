"""Chapter 1: charts for the mean and the dispersion of pairs, run over the thesis's simulated subgroups.

The thesis prints no raw data. The files ``data-table-1.*.csv`` were drawn again from the seeds in its SAS listings.
"""

import functools
from typing import Any

import numpy as np

import arlsim as al
from arlsim_experiments.effort import Effort
from arlsim_experiments.recipe import Cell, Recipe, by_row, printed

N = 10
STANDARD = al.Normal(mean=(30, 15), sd=(8**0.5, 2), corr=0.5)
# The Phase I estimates as printed. The subgroups of Tables 1.5 and 1.8 were drawn from them.
ESTIMATED = al.Normal(mean=(29.511, 14.906), sd=(11.398**0.5, 5.934**0.5), corr=4.227 / (11.398 * 5.934) ** 0.5)


@functools.cache
def subgroups(table: str) -> np.ndarray:
    """Over [sample, item, variable]."""
    return printed("yogendran1990", f"data-table-{table}")[["x1", "x2"]].to_numpy().reshape(-1, N, 2)


@functools.cache
def column(table: str, quantity: str, process: al.Normal = STANDARD) -> np.ndarray:
    """One statistic of every subgroup. The limits play no part in it."""
    data = subgroups(table)
    if quantity == "t2":
        return al.hotelling.phase1(data).statistic.values
    if quantity == "chi2":
        return al.monitor(al.ChiSquare(p=2, n=N, limit=10.44), data, process).statistic.values
    if quantity == "w_star":
        return al.monitor(al.Shewhart(ucl=8.52, statistic="likelihood_ratio", n=N), data, process).statistic.values
    if quantity == "root_det_s":
        # Against the default process, whose determinant is 1.
        return al.monitor(al.Shewhart(limit=3, statistic="generalized_variance", n=N), data).statistic.values
    statistic = "mean" if quantity.startswith("xbar") else "variance" if quantity.endswith("squared") else "sd"
    variable = data[:, :, 0 if "1" in quantity else 1]
    return al.monitor(al.Shewhart(limit=3, statistic=statistic, n=N), variable).raw_statistic.values


def statistics_of(table: str) -> Recipe:
    @by_row
    def recipe(row: Any, effort: Effort) -> Cell:
        i = row.sample - 1
        value = column(table, row.quantity)[i]
        if table == "1.4":
            return Cell(value, slips={"wrong_divisor": value * (row.m - 1) / (row.n - 1) * row.m / row.n})
        if table == "1.5":
            return Cell(value, amended={"not_phase_two": column(table, "chi2", ESTIMATED)[i]})
        if table == "1.8" and row.quantity == "w_star":
            return Cell(value, amended={"not_estimated": column(table, "w_star", ESTIMATED)[i]})
        return Cell(value)

    return recipe


@by_row
def estimates(row: Any, effort: Effort) -> Cell:
    fit = al.estimate(subgroups("1.4"), remove=False)
    if row.quantity.startswith("grand_mean"):
        return Cell(fit["mean"][int(row.quantity[-1]) - 1])
    value = fit.covariance[int(row.quantity[-2]) - 1, int(row.quantity[-1]) - 1]
    return Cell(value, slips={"wrong_divisor": value * (row.n - 1) / (row.m - 1)})
