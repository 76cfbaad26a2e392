"""The contract of a subgroup statistic, and the table of the built-in ones."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from arlsim import checks
from arlsim.definition import import_modules
from arlsim.errors import ArgumentError, UnknownNameError
from arlsim.laws import Law
from arlsim.plan import Plan, Signal
from arlsim.processes.base import Regime, Sampling

_BUILT_IN: dict[str, Statistic] = {}


class Statistic:
    """Reduces a subgroup to one number, or to one for each variable.

    In every method ``sampling`` is the in-control process, for which the chart is built. A subclass that sets
    ``name`` can be asked for by that name.
    """

    name: str = ""
    data: str = "measurements"
    # How many variables make up one value: 1, or 2 for a statistic of pairs.
    variables: int = 1
    # A standardised statistic is centred on 0, so CUSUM's k is an allowance and not a reference value.
    standardised: bool = True

    def __init_subclass__(cls) -> None:
        if cls.__dict__.get("name"):
            _BUILT_IN[cls.name] = cls()

    def check(self, sampling: Sampling) -> None:
        """Refuse a subgroup size or a process for which the statistic makes no sense."""

    def moments(self, sampling: Sampling) -> tuple[float, float]:
        """The in-control mean and standard deviation of the value."""
        return 0.0, 1.0

    def correlation(self, sampling: Sampling) -> np.ndarray:
        """The in-control correlation between the values of the p variables."""
        raise ArgumentError(f"statistic {self.name!r} has no multivariate form")

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        """Add stages that turn the items of a subgroup into the value."""
        raise ArgumentError(f"statistic {self.name!r} cannot be simulated")

    def weights(self, sampling: Sampling) -> np.ndarray | None:
        """The p by n p matrix that maps items to values, if the statistic is linear."""
        return None

    def normal_form(self, sampling: Sampling, other: Sampling) -> tuple[np.ndarray, np.ndarray] | None:
        """For a linear statistic: how it responds to an offset of the items, and its covariance under ``other``.

        Both are p by p. Where ``other`` is normal, that lets the engines skip the items.
        """
        weights, (process, n, p, _) = self.weights(sampling), other
        if weights is None:
            return None
        covariance = process.subgroup_covariance(n, p)
        covariance = np.kron(np.eye(n), process.correlation(p)) if covariance is None else covariance
        return weights.reshape(p, n, p).sum(axis=1), weights @ covariance @ weights.T

    def spherical_form(self, sampling: Sampling, regime: Regime) -> tuple[float, float] | None:
        """If the whitened statistic is N(mu, sd**2 I) under a regime: the length of mu, and sd."""
        if not regime.sampling.process.gaussian or len(set(regime.factor)) > 1:
            return None
        if (form := self.normal_form(sampling, regime.sampling)) is None:
            return None
        (gain, covariance), own = form, self.correlation(sampling)
        if not np.allclose(covariance, covariance[0, 0] * own, rtol=1e-12, atol=1e-14):
            return None
        mean = gain @ regime.offset
        return float(np.sqrt(mean @ np.linalg.solve(own, mean))), regime.factor[0] * float(np.sqrt(covariance[0, 0]))

    def law(self, sampling: Sampling, regime: Regime) -> Law | None:
        """The law of one value under a regime, if it is known."""
        return None


def built_in() -> Mapping[str, Statistic]:
    import_modules("arlsim.statistics")
    return _BUILT_IN


def check_statistic(name: str, value: Any) -> str | Statistic:
    """The check for a chart's ``statistic``: the name of a built-in one, or an instance."""
    if isinstance(value, Statistic):
        return value
    if isinstance(value, str) and checks.word(value) in built_in():
        return checks.word(value)
    if isinstance(value, Mapping):
        from arlsim.statistics.custom import CustomStatistic

        return CustomStatistic.from_dict(value)
    if callable(value):
        raise ArgumentError(f"{name} is a function: wrap it, as in arlsim.CustomStatistic(function, mean=..., sd=...)")
    raise UnknownNameError(name, value, sorted(built_in()))


def resolve(statistic: str | Statistic) -> Statistic:
    if isinstance(statistic, Statistic):
        return statistic
    return _BUILT_IN.get(statistic) or built_in()[statistic]
