"""The contract of a process, and the ways in which a chart looks at one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from arlsim import checks
from arlsim.definition import Definition
from arlsim.errors import ArgumentError
from arlsim.laws import Law
from arlsim.plan import Plan, Signal

if TYPE_CHECKING:
    from arlsim.scenario import Scenario


class Sampling(NamedTuple):
    """Subgroups of n items with p variables each, taken from a process.

    ``data`` is "measurements", which are standardised by the process's location and spread before a chart
    sees them, or "counts" or "intervals", which stay raw.
    """

    process: Process
    n: int = 1
    p: int = 1
    data: str = "measurements"

    @property
    def independent_items(self) -> bool:
        """Within a subgroup."""
        return self.process.subgroup_covariance(self.n, self.p) is None

    @property
    def independent_normal_items(self) -> bool:
        return self.process.gaussian and self.independent_items


@dataclass(slots=True)
class Regime:
    """The items on one side of the change point, in the chart's units: offset + factor * (items of sampling).

    ``offset`` and ``factor`` have one entry for each variable.
    """

    sampling: Sampling
    offset: Sequence[float]
    factor: Sequence[float]


class Process(Definition):
    """A source of data. A subclass declares its parameters, sets ``kind`` and implements ``draw``."""

    family: ClassVar[str] = "arlsim.processes"
    supplies: ClassVar[tuple[str, ...]] = ("measurements",)
    # Whether subgroups are independent of each other, and whether they are also jointly normal.
    independent: ClassVar[bool] = True
    gaussian: ClassVar[bool] = False
    # Whether they are independent only given something that is drawn once a run.
    mixed: ClassVar[bool] = False
    # The coefficient, if the items are one normal AR(1) series that runs on across the subgroups.
    ar1: ClassVar[float | None] = None

    def check(self, sampling: Sampling) -> None:
        """Refuse a subgroup size or a dimension that this process cannot supply."""
        if sampling.p > 1:
            self.correlation(sampling.p)

    def check_scenario(self, scenario: Scenario) -> None:
        """Refuse a change that this in-control process cannot undergo."""

    def location(self, p: int) -> Sequence[float]:
        """What is subtracted from each variable to standardise it."""
        return (0.0,) * p

    def spread(self, p: int) -> Sequence[float]:
        """What each variable is then divided by."""
        return (1.0,) * p

    def kurtosis(self) -> float:
        """The excess kurtosis of one item; inf if it has no fourth moment, NaN if unknown."""
        return 0.0 if self.gaussian else math.nan

    def count_variance(self, mean: np.ndarray) -> np.ndarray | None:
        """The variance of a count with this mean, in a family where the mean sets it."""
        return None

    def correlation(self, p: int) -> np.ndarray:
        """Between the variables of one item."""
        return np.eye(p)

    def subgroup_covariance(self, n: int, p: int) -> np.ndarray | None:
        """Of the n p standardised numbers of a subgroup, item by item; None if the items are independent."""
        return None

    def subgroups(self, n: int, p: int) -> np.ndarray | None:
        """All standardised subgroups, if the process picks them from a list with equal chances."""
        return None

    def mean_covariance(self, n: int, p: int) -> np.ndarray:
        """Of the mean of n standardised items."""
        full = self.subgroup_covariance(n, p)
        return self.correlation(p) / n if full is None else full.reshape(n, p, n, p).mean(axis=(0, 2))

    def mean_error(self, n: int) -> float:
        """The standard error of the mean of n standardised items of one variable."""
        return math.sqrt(self.mean_covariance(n, 1)[0, 0])

    def draw(self, plan: Plan, sampling: Sampling) -> Signal:
        """Add stages that draw a subgroup a step: variable j of item i in column i * p + j."""
        raise ArgumentError(f"{self!r} cannot be simulated")

    def law(self, sampling: Sampling) -> Law | None:
        """The law of the standardised mean, or of the total of counts or intervals, for p = 1, if known."""
        return None

    def total_moments(self, sampling: Sampling) -> tuple[float, float]:
        """The mean and standard deviation of a subgroup's total of counts or intervals; by default from ``law``."""
        law = self.law(sampling)
        if law is None or not law.discrete:
            raise ArgumentError(f"{self!r} does not give the mean and standard deviation of its {sampling.data}")
        values, masses = law.atoms(law.low, law.high)
        mean = float(masses @ values)
        return mean, math.sqrt(masses @ (values - mean) ** 2)


def per_variable(name: str, value: float | tuple[float, ...], p: int) -> Sequence[float]:
    if not isinstance(value, tuple):
        return (value,) * p
    if len(value) != p:
        raise ArgumentError(f"{name} has {len(value)} values, but the chart watches p = {p}")
    return value


def correlation_matrix(corr: Any, p: int) -> np.ndarray:
    """The p by p matrix that a checked ``corr`` parameter stands for."""
    if isinstance(corr, tuple):
        if len(corr) != p:
            raise ArgumentError(f"corr is {len(corr)} by {len(corr)}, but the chart watches p = {p}")
        return np.array(corr)
    if corr * (p - 1) <= -1:
        raise checks.refuse("corr", f"above {-1 / (p - 1):.4g} to be positive definite for p = {p}", corr)
    return np.where(np.eye(p, dtype=bool), 1.0, corr)


def correlated_normals(plan: Plan, sampling: Sampling) -> Signal:
    """Normal items with the covariances of the sampled process."""
    process, n, p, _ = sampling
    normals = plan.normals(n * p)
    covariance = process.subgroup_covariance(n, p)
    return plan.linear(np.linalg.cholesky(process.correlation(p) if covariance is None else covariance), normals)


CORR_HELP = "Correlation between the variables: one number for all pairs, or a matrix."
