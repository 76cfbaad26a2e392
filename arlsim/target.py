"""What a calibration aims at, and what it finds."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from arlsim import checks
from arlsim.definition import Definition, parameter
from arlsim.errors import ArgumentError

if TYPE_CHECKING:
    from arlsim.charts.base import Chart


class Target(Definition):
    """The wanted in-control behaviour of a chart, from a zero-state start."""

    arl0: float | None = parameter(checks.positive, "Calibrate to this in-control ARL.", default=None)
    median: float | None = parameter(checks.positive, "Calibrate to this median run length.", default=None)
    false_alarm: float | None = parameter(
        checks.probability, "Calibrate to this probability of a false alarm within the horizon.", default=None
    )
    horizon: float | None = parameter(checks.positive, "The horizon of false_alarm.", default=None)
    tails: str | None = parameter(
        checks.choice("equal"), "'equal' calibrates lcl and ucl to equal false-alarm rates.", default=None
    )
    guarantee: float | None = parameter(
        checks.number("a probability from 0.01 to 0.999", lambda x: 0.01 <= x <= 0.999),
        "With phase1: the probability that the conditional ARL reaches arl0.",
        default=None,
    )

    def validate(self) -> None:
        if self.guarantee and not self.arl0:
            raise ArgumentError("guarantee is the probability of reaching arl0, so give arl0 too")
        if [self.arl0, self.median, self.false_alarm].count(None) != 2:
            raise ArgumentError("give exactly one target: arl0, median, or false_alarm with horizon")
        if (self.false_alarm is None) != (self.horizon is None):
            raise ArgumentError("false_alarm and horizon go together: give both")

    def __str__(self) -> str:
        if self.false_alarm:
            return f"false_alarm = {self.false_alarm:g} within {self.horizon:g}"
        return f"arl0 = {self.arl0:g}" if self.arl0 else f"median = {self.median:g}"

    @property
    def within(self) -> float | None:
        """The t of the survival probability P(RL > t) that is aimed at; None for an ARL."""
        return self.median or self.horizon

    @property
    def value(self) -> float:
        """The ARL or survival probability aimed at. Both rise with the limit."""
        # Just under a half, so that the median is the target and not, through rounding, one more.
        return self.arl0 or (1 - self.false_alarm if self.false_alarm else 0.5 - 1e-8)

    @property
    def least_reps(self) -> int:
        """For a probability, the runs that a simulation needs to see 10 on each side of ``within``."""
        return math.ceil(round(10 / min(self.value, 1 - self.value), 3)) if self.within else 2

    def as_length(self, value: float) -> float:
        """An ARL as it is, or the ARL of the exponential law with this survival probability."""
        if self.within is None:
            return value
        return self.within / -math.log(min(max(value, 1e-300), 1 - 1e-16))

    def stretched(self, factor: float) -> Target:
        """A target of the same kind, for false alarms that are about ``factor`` times rarer."""
        if self.arl0:
            return Target(arl0=self.arl0 * factor, guarantee=self.guarantee)
        return Target(false_alarm=1 - self.value ** (1 / factor), horizon=self.within)


@dataclass(frozen=True)
class Calibration:
    """A chart with its limits set.

    ``errors`` has the error of each limit by name, signed
    so that adding it makes false alarms rarer.
    ``attained`` is the ARL, median or false-alarm probability
    reached. ``noise`` is the relative change of the in-control ARL that the errors of the limits amount to.
    """

    chart: Chart
    errors: dict[str, float]
    attained: float
    attained_error: float
    noise: float
    method: str
    reps: int = 0
    # Further variables for the result of ``calibrate``.
    extras: dict[str, float] = field(default_factory=dict)


class Solver(Protocol):
    """The searches that a chart can combine to calibrate itself, by whichever engine."""

    target: Target

    def limit(self, chart: Chart, target: Target | None = None) -> Calibration:
        """Find the chart's ``limit``."""

    def family(self, build: Callable[[float], Chart], guess: float) -> Calibration:
        """Find the positive x at which ``build(x)``, whose run length rises with x, meets the target."""

    def balance(self, parts: Sequence[Chart], combine: Callable[[list[Chart]], Chart]) -> Calibration:
        """Give all parts the same false-alarm rate, such that their combination meets the target."""
