"""Example 5.2.1 with Appendix B, one subgroup of five pairs; and the shift vectors of Table 6.5.1."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import arlsim as al
from arlsim_experiments.effort import Effort
from arlsim_experiments.kapatou1996.simulations import DIRECTIONS
from arlsim_experiments.recipe import Cell, by_row, printed

_SIGMA = np.array([[1, 0.75], [0.75, 1]])
# The transformed data are z = (x1 + x2, x1).
_MAPS = {"original": np.eye(2), "transformed": np.array([[1, 1], [1, 0]])}


def _setting(data: str) -> tuple[np.ndarray, np.ndarray, float]:
    """The items, their covariance matrix and their correlation."""
    items = printed("kapatou1996", "data-example-5.2.1")[["x1", "x2"]].to_numpy() @ _MAPS[data].T
    sigma = _MAPS[data] @ _SIGMA @ _MAPS[data].T
    return items, sigma, sigma[0, 1] / math.sqrt(sigma[0, 0] * sigma[1, 1])


def _both_above(rho: float) -> float:
    return 1 / 4 + math.asin(rho) / (2 * math.pi)


@by_row
def first_statistic(row: Any, effort: Effort) -> Cell:
    items, sigma, rho = _setting(row.data)
    chart = al.MEWMA(p=2, lam=row.r, limit=10, n=row.n, variance="exact", statistic=row.chart.replace("xbar", "mean"))

    def plotted(corr: float) -> float:
        return al.monitor(chart, items, al.Normal(sd=np.sqrt(sigma.diagonal()), corr=corr))["statistic"].item()

    rounded = math.sin(2 * math.pi * (round(_both_above(rho), 3) - 1 / 4))
    return Cell(plotted(rho), slips={"rounded_p12": plotted(rounded)} if row.chart == "sign" else {})


@by_row
def steps(row: Any, effort: Effort) -> Cell:
    """The arithmetic that leads to Table 5.2.1."""
    items, sigma, rho = _setting(row.data)
    means, signs, p12 = items.mean(axis=0), (items > 0).sum(axis=0), _both_above(rho)
    if row.chart == "sign":
        start, first, covariance = row.n / 2, signs, row.n * (np.array([[1 / 2, p12], [p12, 1 / 2]]) - 1 / 4)
    else:
        start, first, covariance = 0, means, sigma / row.n
    values: dict[str, Any] = {"mean": means, "sign": signs, "sigma": sigma, "p12": p12, "correlation": rho}
    values |= {"ewma": start + row.r * (first - start), "cov": row.r**2 * covariance}
    name, _, place = row.quantity.partition("_")
    return Cell(np.asarray(values[name])[tuple(int(digit) - 1 for digit in place)])


@by_row
def shift_vectors(row: Any, effort: Effort) -> Cell:
    direction = np.array(DIRECTIONS[row.direction])
    length = math.sqrt(direction @ np.linalg.solve([[1, row.rho], [row.rho, 1]], direction))
    return Cell(row.shift * direction[int(row.quantity[1]) - 1] / length)
