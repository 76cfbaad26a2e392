"""The constants of the X-bar, R and S charts, computed and not looked up."""

from __future__ import annotations

import math
from dataclasses import dataclass

from arlsim import checks
from arlsim.statistics.dispersion import MAX_ITEMS
from arlsim.statistics.laws.moments import c4
from arlsim.statistics.laws.range import range_law


@dataclass(frozen=True)
class ChartConstants:
    """For independent normal items. Each lower factor is cut at 0."""

    n: int
    limit: float
    # The mean and the standard deviation of R / sigma, and the mean of s / sigma.
    d2: float
    d3: float
    c4: float
    # The half-width of the X-bar chart over sigma, over the mean range, and over the mean of s.
    A: float
    A2: float
    A3: float
    # The limits of the S chart over the mean of s, and over sigma.
    B3: float
    B4: float
    B5: float
    B6: float
    # The limits of the R chart over sigma, and over the mean range.
    D1: float
    D2: float
    D3: float
    D4: float


def chart_constants(n: int, limit: float = 3.0) -> ChartConstants:
    """The constants for subgroups of n, with limits ``limit`` standard deviations from the centre line.

    They are good to about 11 digits.

    >>> constants = chart_constants(5)
    >>> print(f"{constants.d2:.3f} {constants.A2:.3f} {constants.D4:.3f}")
    2.326 0.577 2.114
    """
    n, limit = checks.whole(2, MAX_ITEMS)("n", n), checks.positive("limit", limit)
    law, mean_sd, half_width = range_law(n), c4(n), limit / math.sqrt(n)

    def band(mean: float, sd: float) -> tuple[float, float]:
        return max(mean - limit * sd, 0.0), mean + limit * sd

    (d1, d2), (b5, b6) = band(law.mean, law.width), band(mean_sd, math.sqrt(1 - mean_sd**2))
    return ChartConstants(
        n=n,
        limit=limit,
        d2=law.mean,
        d3=law.width,
        c4=mean_sd,
        A=half_width,
        A2=half_width / law.mean,
        A3=half_width / mean_sd,
        B3=b5 / mean_sd,
        B4=b6 / mean_sd,
        B5=b5,
        B6=b6,
        D1=d1,
        D2=d2,
        D3=d1 / law.mean,
        D4=d2 / law.mean,
    )
