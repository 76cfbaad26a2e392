"""One case to be answered: a chart, the process it is built for, and how that process changes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import checks
from arlsim.definition import Definition, parameter
from arlsim.errors import ArgumentError, warn
from arlsim.processes.base import Process, Regime

if TYPE_CHECKING:
    from arlsim.charts.base import Chart


def _direction(name: str, value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str):
        return checks.choice("axial", "diagonal")(name, value)
    if any(vector := checks.sequence(checks.finite)(name, value)):
        return vector
    raise checks.refuse(name, "'axial', 'diagonal' or a vector that is not zero", value)


def _change_point(name: str, value: Any) -> int | str:
    return (checks.choice("steady", "cyclical") if isinstance(value, str) else checks.whole(1, 10**9))(name, value)


class Phase1(Definition):
    """The chart's parameters are estimated anew in every run, from ``size`` in-control subgroups.

    The mean is the grand mean. Sigma is the root of the pooled variance, without a bias correction, on ``df``
    degrees of freedom: by default size (n - 1), or size - 1 at n = 1. On Poisson and binomial counts sigma follows
    from the estimated mean, as on c and np charts. Of intervals only the mean is estimated, as their scale.
    """

    size: int = parameter(checks.whole(1), "Number of Phase I subgroups.")
    df: float | None = parameter(checks.positive, "Degrees of freedom of the estimated variance.", default=None)
    estimate: str = parameter(
        checks.choice("both", "mean", "sd"), "What is estimated: both, mean or sd.", default="both"
    )

    def degrees(self, n: int) -> float:
        """The degrees of freedom of the estimated variance; inf if sigma is known."""
        if self.estimate == "mean":
            return math.inf
        if degrees := self.df or (self.size * (n - 1) if n > 1 else self.size - 1):
            return degrees
        raise ArgumentError("phase1 needs a size of 2 or more to estimate sigma from single items")


class Change(Definition):
    """What happens to the process, and when.

    At the j-th changed sample the mean has moved by shift + j drift, and the deviations from the mean are
    multiplied by ``scale``. Both come on top of ``after``.
    """

    shift: float = parameter(
        checks.finite,
        "Change of mean in standard deviations of one item; for p > 1 the Mahalanobis distance.",
        default=0.0,
    )
    direction: Any = parameter(_direction, "Of the shift: axial, diagonal or a vector.", default="axial")
    scale: float = parameter(checks.positive, "Factor on the standard deviation.", default=1.0)
    drift: float = parameter(checks.finite, "Growth of the shift per sample.", default=0.0)
    after: Process | None = parameter(Process.coerce, "The out-of-control process.", default=None)
    change_point: Any = parameter(_change_point, "First changed sample, or steady, or cyclical.", default=1)

    @property
    def moves_items(self) -> bool:
        return self.shift != 0 or self.scale != 1 or self.drift != 0


NO_CHANGE = Change()


class Scenario:
    """A checked combination of chart, process and change. ``unit`` is what run lengths are counted in."""

    __slots__ = ("change", "chart", "phase1", "process", "sampling", "unit")

    def __init__(
        self,
        chart: Chart,
        process: Process,
        change: Change = NO_CHANGE,
        phase1: Phase1 | None = None,
        unit: str = "samples",
    ) -> None:
        self.chart, self.process, self.change, self.phase1, self.unit = chart, process, change, phase1, unit
        self.sampling = sampling = chart.sampling(process)
        if change.after is not None:
            chart.check_supply(sampling._replace(process=change.after))
        if sampling.data != "measurements" and change.moves_items:
            raise ArgumentError(f"{sampling.data} have no shift, scale or drift: give the changed process as after")
        if unit == "time" and sampling.data != "intervals":
            raise ArgumentError("unit='time' needs a chart with statistic='interval'")
        if isinstance(change.direction, tuple) and len(change.direction) != sampling.p:
            raise ArgumentError(f"direction has {len(change.direction)} values, but the chart has p = {sampling.p}")
        if phase1 and change.change_point == "steady":
            raise ArgumentError(
                "with phase1 there is no steady state, as the runs that last are ever more those with wide limits: "
                "give change_point a sample number, or 'cyclical'"
            )
        process.check_scenario(self)

    def warn_if_corr_is_idle(self) -> None:
        """It is easily taken for autocorrelation, and the answer would be that for independent data."""
        for process in (self.process, self.change.after) if self.sampling.p == 1 else ():
            if (corr := getattr(process, "corr", 0)) and not isinstance(corr, tuple):
                warn(
                    "corr is between variables, so it has no effect on a chart of one; "
                    "for correlation over time use ARMA(ar=...), or Normal(serial=...) within a subgroup"
                )

    def replace(self, **parts: Any) -> Scenario:
        names = ("chart", "process", "change", "phase1", "unit")
        return Scenario(**{name: getattr(self, name) for name in names} | parts)

    @property
    def per_sample(self) -> int:
        """How many units a sample counts for. Time is measured as it passes instead."""
        return self.chart.n if self.unit == "items" else 1

    @property
    def heading(self) -> Sequence[float]:
        """The shift vector of Mahalanobis length 1, in standard deviations of each variable."""
        p, direction = self.sampling.p, self.change.direction
        if p == 1:
            return (math.copysign(1.0, direction[0]) if isinstance(direction, tuple) else 1.0,)
        vector = np.array({"axial": np.eye(p)[0], "diagonal": np.ones(p)}.get(direction, direction))
        vector = vector / np.abs(vector).max()  # Or its square might overflow.
        return (vector / math.sqrt(vector @ np.linalg.solve(self.process.correlation(p), vector))).tolist()

    @property
    def before(self) -> Regime:
        return Regime(self.sampling, (0.0,) * self.sampling.p, (1.0,) * self.sampling.p)

    @property
    def after(self) -> Regime:
        """The changed regime, without the drift."""
        change, sampling, p = self.change, self.sampling, self.sampling.p
        offset, factor = [change.shift * x for x in self.heading], [change.scale] * p
        if change.after is None:
            return Regime(sampling, offset, factor)
        if sampling.data == "measurements":
            spread = np.array(self.process.spread(p))
            offset = (np.subtract(change.after.location(p), self.process.location(p)) / spread + offset).tolist()
            factor = (change.after.spread(p) / spread * factor).tolist()
        return Regime(sampling._replace(process=change.after), offset, factor)
