"""The likelihood of an intervention model, with the mean, the step and the scale of the noise profiled out.

For fixed coefficients the shocks are affine in the mean, the step and the shocks before the first value. Least
squares over all three gives the exact likelihood without an n by n matrix (Alt 1977, section 3.2); setting the
early shocks to 0 instead gives conditional least squares.

A *point* holds what is left to search, in coordinates in which the invertible region is a box. Methods take
several points at once, over [point, coordinate].
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

# Coordinates of this size put a root of a matrix about 0.001 from the unit circle.
_MATRIX_REACH = 25.0


@dataclass(frozen=True)
class Likelihood:
    """``series`` is over [time, variable]. ``periods`` is 2 if the coefficients change, and otherwise 1."""

    series: np.ndarray
    n_before: int
    order: int
    periods: int
    exact: bool

    @property
    def p(self) -> int:
        return self.series.shape[1]

    @property
    def coefficients(self) -> int:
        """How many coordinates belong to the coefficients. The rest give the shape of the noise's covariance."""
        return self.periods * self.order * self.p**2

    @property
    def size(self) -> int:
        return self.coefficients + self.p * (self.p + 1) // 2 - 1

    @property
    def reach(self) -> float:
        """Every coordinate lies within this of 0."""
        return 1.0 if self.p == 1 else _MATRIX_REACH

    def _filters(self, points: np.ndarray) -> np.ndarray:
        """The coefficients of the whitened series, over [point, period, lag, row, column]."""
        p = self.p
        free = points[:, : self.coefficients].reshape(len(points), self.periods, self.order, p, p)
        if p > 1:
            # A C^-1, with C C' = I + A A', runs through all matrices with eigenvalues inside the unit circle.
            free = free @ np.linalg.inv(np.linalg.cholesky(np.eye(p) + free @ free.swapaxes(-1, -2)))
        filters = free.repeat(2 // self.periods, axis=1)
        if self.order == 2:
            # The coordinates are partial autocorrelations, as for an autoregression.
            filters[:, :, 0] *= 1 - filters[:, :, 1]
        return filters

    def _whiteners(self, points: np.ndarray) -> np.ndarray:
        """Lower triangular matrices of determinant 1 that make the noise's covariance a multiple of I."""
        p = self.p
        if p == 1:
            return np.ones((len(points), 1, 1))
        logs, below = np.split(points[:, self.coefficients :], [p - 1], axis=1)
        whiteners = np.tile(np.eye(p), (len(points), 1, 1))
        whiteners[:, *np.tril_indices(p, -1)] = below
        return whiteners * np.exp(np.c_[logs, -logs.sum(axis=1)])[..., None]

    @property
    def _shocks(self) -> int:
        return self.order * self.p if self.exact else 0

    def _factors(self, points: np.ndarray) -> np.ndarray:
        from arlsim_kernels.intervention import regressions

        width = self._shocks + 2 * self.p + 1
        factors = np.empty((len(points), width, width))
        regressions(self.series, self.n_before, self._filters(points), self._whiteners(points), factors)
        return factors

    def cost(self, points: np.ndarray) -> np.ndarray:
        """Minus the log likelihood of one number, on average. It is huge where the filter overflows."""
        logs, count = np.log(self._factors(points).diagonal(axis1=1, axis2=2)), self.series.size
        determinant = logs[:, : self._shocks].sum(axis=1)
        return np.fmin(logs[:, -1] + determinant / count + (1 + math.log(2 * math.pi / count)) / 2, 1e3)

    def estimates(self, points: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The parameters over [point, ...], and the variances of the mean and the step for known coefficients.

        The noise has the divisor n, and so have those variances, which are over [point, mean or step, variable].
        """
        p, factors, whiteners = self.p, self._factors(points), self._whiteners(points)
        roots, scale = np.linalg.inv(whiteners), factors[:, -1, -1, None, None] ** 2 / self.series.size
        inverse = np.linalg.inv(factors[:, self._shocks : -1, self._shocks : -1].swapaxes(1, 2))
        # Maps the regression's independent components to the mean and the step.
        mapping = roots[:, None] @ inverse.reshape(-1, 2, p, 2 * p)
        levels = (mapping * factors[:, -1, None, None, self._shocks : -1]).sum(axis=-1)
        filters = roots[:, None, None] @ self._filters(points) @ whiteners[:, None, None]
        values = {"mean": levels[:, 0], "step": levels[:, 1], "theta": filters[:, 0], "gamma": filters[:, 1]}
        return values | {"noise": scale * roots @ roots.swapaxes(1, 2)}, scale * (mapping**2).sum(axis=-1)
