"""The in-control parameters, from the subgroups that are kept."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from arlsim.constants import chart_constants
from arlsim.errors import ArgumentError
from arlsim.processes.arma import ARMA
from arlsim.processes.base import Process
from arlsim.processes.normal import Normal
from arlsim.reading.data import Subgroups, check_independent

SIGMAS = ("pooled", "range", "sd", "moving_range", "overall")
_JACKKNIFE_BLOCKS = 30


class Fit(NamedTuple):
    """``mean`` and ``sd`` of each variable, their ``corr``, and the ``serial`` correlations at lags 1, 2, ..."""

    mean: np.ndarray
    sd: np.ndarray
    corr: np.ndarray
    serial: np.ndarray

    def variables(self) -> dict[str, np.ndarray]:
        return self._asdict() | {"covariance": self.corr * np.outer(self.sd, self.sd)}

    def process(self, n: int) -> Process:
        """Normal subgroups; or for single items with serial correlations, the autoregression that has them."""
        mean, sd, corr = (self.mean, self.sd, self.corr) if len(self.sd) > 1 else (self.mean[0], self.sd[0], 0.0)
        if n == 1 and len(self.serial):
            from scipy.linalg import solve_toeplitz

            return ARMA(solve_toeplitz(np.r_[1.0, self.serial[:-1]], self.serial), mean=mean, sd=sd, corr=corr)
        process = Normal(mean, sd, corr, self.serial.clip(-1 + 1e-12, 1 - 1e-12))
        if not process.serial_is_valid(n):
            raise ArgumentError(
                f"the serial correlations {self.serial.round(3).tolist()} are not positive definite in subgroups of "
                f"n = {n}: give another number of lags, such as {n - 1}"
            )
        return process


@dataclass(frozen=True)
class Estimator:
    """How the subgroups of one source are turned into a fit."""

    subgroups: Subgroups
    name: str
    sigma: str
    lags: int

    def fit(self, kept: np.ndarray) -> Fit:
        values = self.subgroups.values
        x, n = values[kept], values.shape[1]
        mean = x.mean(axis=(0, 1))
        if self.sigma == "moving_range":
            # No difference spans a removed item.
            deviations = np.diff(values, axis=0)[kept[1:] & kept[:-1]]
        else:
            deviations = x - (mean if n == 1 or self.sigma == "overall" else x.mean(axis=1, keepdims=True))
        items = deviations.reshape(-1, values.shape[2])
        products = items.T @ items
        squares = products.diagonal()
        with np.errstate(divide="ignore", invalid="ignore"):
            sd = self._sd(deviations, squares, len(x))
            return Fit(mean, sd, products / np.sqrt(np.outer(squares, squares)), self._serial(mean, squares, kept))

    def _sd(self, deviations: np.ndarray, squares: np.ndarray, count: int) -> np.ndarray:
        n = deviations.shape[1]
        if self.sigma == "moving_range":
            return abs(deviations).sum(axis=(0, 1)) / len(deviations) / chart_constants(2).d2
        if self.sigma == "range":
            return np.ptp(deviations, axis=1).mean(axis=0) / chart_constants(n).d2
        if self.sigma == "sd":
            return deviations.std(axis=1, ddof=1).mean(axis=0) / chart_constants(n).c4
        return np.sqrt(squares / self.degrees(count))

    def degrees(self, count: int) -> float:
        """Of a variance from that many subgroups of independent items; NaN where sigma is not the root of one."""
        n = self.subgroups.values.shape[1]
        return {"pooled": count * (n - 1) or count - 1, "overall": count * n - 1}.get(self.sigma, math.nan)

    def _serial(self, mean: np.ndarray, squares: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Averaged over the variables. A removed item counts as lying on the mean."""
        if not self.lags:
            return np.empty(0)
        z = (self.subgroups.values - mean) / np.sqrt(squares * len(mean)) * kept[:, None, None]
        n, lags = z.shape[1], range(1, self.lags + 1)
        if n == 1:
            return np.array([(z[lag:] * z[:-lag]).sum() for lag in lags])
        return np.array([(z[:, lag:] * z[:, :-lag]).sum() * n / (n - lag) for lag in lags])

    def checked_fit(self, kept: np.ndarray) -> Fit:
        fit, variables = self.fit(kept), self.subgroups.variables
        # Equal items differ from their mean by rounding.
        for j in np.flatnonzero(~(fit.sd > 1e-14 * abs(fit.mean)))[:1]:
            if kept.all():
                way = "within its subgroups; give sigma='overall', or choose others with columns"
            else:
                way = "once the signalling subgroups are removed; give remove=False"
            raise ArgumentError(f"{self.name}: column {variables[j]!r} is constant {way}")
        check_independent(fit.corr, variables, self.name)
        return fit

    def errors(self, kept: np.ndarray) -> dict[str, Any]:
        """Standard errors by a jackknife over blocks of adjacent subgroups, which assumes no law."""
        blocks = np.array_split(np.flatnonzero(kept), min(_JACKKNIFE_BLOCKS, kept.sum()))
        fits = []
        for block in blocks:
            rest = kept.copy()
            rest[block] = False
            fits.append(self.fit(rest).variables())
        return {name: np.std([fit[name] for fit in fits], axis=0) * math.sqrt(len(fits) - 1) for name in fits[0]}
