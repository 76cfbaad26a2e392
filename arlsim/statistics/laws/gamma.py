"""The laws of a variance and of a standard deviation."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from arlsim.laws import Law


class ChiSquareLaw(Law):
    """``scale`` times a chi-square on ``df`` degrees of freedom."""

    low = 0.0

    def __init__(self, df: float, scale: float) -> None:
        self.shape, self.unit = df / 2, 2 * scale
        self.low_power, self.width = self.shape - 1, self.unit * math.sqrt(self.shape)

    def cdf(self, x: Any) -> Any:
        from scipy.special import gammainc

        return gammainc(self.shape, np.maximum(x, 0.0) / self.unit)

    def sf(self, x: Any) -> Any:
        from scipy.special import gammaincc

        return gammaincc(self.shape, np.maximum(x, 0.0) / self.unit)

    def pdf(self, x: Any) -> Any:
        from scipy.special import xlogy

        y = np.clip(np.divide(x, self.unit), 0.0, 1e300)
        density = np.exp(xlogy(self.low_power, y) - y - math.lgamma(self.shape)) / self.unit
        return np.where(np.less(x, 0), 0.0, density)[()]


class RootLaw(Law):
    """The square root of a positive variable whose mean is ``mean_square``."""

    low = 0.0

    def __init__(self, square: Law, mean_square: float) -> None:
        self.square = square
        self.low_power, self.width = 2 * square.low_power + 1, square.width / (2 * math.sqrt(mean_square))

    def cdf(self, x: Any) -> Any:
        return self.square.cdf(np.maximum(x, 0.0) ** 2)

    def sf(self, x: Any) -> Any:
        return self.square.sf(np.maximum(x, 0.0) ** 2)

    def pdf(self, x: Any) -> Any:
        # Stay off 0, where the density of the square may be infinite.
        root = np.clip(x, 1e-100, 1e100)
        return np.where(np.less(x, 0), 0.0, 2 * root * self.square.pdf(root**2))[()]
