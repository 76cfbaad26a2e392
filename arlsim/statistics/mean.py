from __future__ import annotations

import numpy as np

from arlsim.laws import Law
from arlsim.plan import Plan, Signal
from arlsim.processes.base import Regime, Sampling
from arlsim.statistics.base import Statistic


class Mean(Statistic):
    """The subgroup mean over its true standard error, which allows for serial correlation."""

    name = "mean"

    @staticmethod
    def _errors(sampling: Sampling) -> np.ndarray:
        return np.sqrt(sampling.process.mean_covariance(sampling.n, sampling.p).diagonal())

    def correlation(self, sampling: Sampling) -> np.ndarray:
        return self.normal_form(sampling, sampling)[1]

    def weights(self, sampling: Sampling) -> np.ndarray:
        return np.tile(np.diag(1 / (sampling.n * self._errors(sampling))), sampling.n)

    def normal_form(self, sampling: Sampling, other: Sampling) -> tuple[np.ndarray, np.ndarray]:
        gain = np.diag(1 / self._errors(sampling))
        return gain, gain @ other.process.mean_covariance(other.n, other.p) @ gain

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        return plan.linear(self.weights(sampling), items)

    def law(self, sampling: Sampling, regime: Regime) -> Law | None:
        law = regime.sampling.process.law(regime.sampling)
        error = sampling.process.mean_error(sampling.n)
        return law and law.moved(regime.offset[0] / error, regime.factor[0] / error)
