"""What Shewhart and EWMA charts share: a plotted value that must stay inside a band."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from arlsim import checks
from arlsim.charts.base import Chart
from arlsim.definition import parameter
from arlsim.errors import ArgumentError
from arlsim.processes.base import Sampling
from arlsim.target import Calibration, Solver


def sided_parameter() -> Any:
    return parameter(checks.choice("two", "upper", "lower"), "two, upper or lower.", default="two")


class BandedChart(Chart):
    """The band is ``limit`` standard deviations around the in-control mean, or runs from ``lcl`` to ``ucl``."""

    lcl: float | None = parameter(checks.finite, "Lower limit in the statistic's units.", default=None, kw_only=True)
    ucl: float | None = parameter(checks.finite, "Upper limit in the statistic's units.", default=None, kw_only=True)

    def validate(self) -> None:
        if not self.is_absolute:
            return
        if self.limit is not None:
            raise ArgumentError("give limit, or lcl and ucl, not both")
        if self.lcl is not None and self.ucl is not None and self.lcl >= self.ucl:
            raise ArgumentError(f"lcl must lie below ucl, but they are {self.lcl:g} and {self.ucl:g}")
        if {"upper": self.lcl, "lower": self.ucl}.get(self.sided) is not None:
            raise ArgumentError(f"a chart with sided={self.sided!r} has no {'lcl' if self.sided == 'upper' else 'ucl'}")

    @property
    def is_absolute(self) -> bool:
        return self.lcl is not None or self.ucl is not None

    @property
    def sides(self) -> tuple[bool, bool]:
        """Whether there is a lower limit, and whether there is an upper one."""
        if self.is_absolute:
            return self.lcl is not None, self.ucl is not None
        return self.sided != "upper", self.sided != "lower"

    @property
    def level(self) -> float:
        return 1.0 if self.is_absolute else super().level

    def limits(self) -> dict[str, Any]:
        return {"limit": None, "lcl": self.lcl, "ucl": self.ucl} if self.is_absolute else super().limits()

    def plotted_moments(self, sampling: Sampling) -> tuple[float, float]:
        """The in-control mean and the asymptotic standard deviation of the plotted value."""
        return self.reducer.moments(sampling)

    def lines(self, sampling: Sampling) -> list[tuple[float, float]]:
        """Slope and intercept of the score above and below the centre, against the distance from it."""
        (centre, sd), (has_lower, has_upper) = self.plotted_moments(sampling), self.sides
        return [
            (side / sd, 0.0 if bound is None else 1 - side * (bound - centre) / sd) if present else (0.0, -math.inf)
            for side, bound, present in ((1, self.ucl, has_upper), (-1, self.lcl, has_lower))
        ]

    def band(self, sampling: Sampling, level: float) -> tuple[float, float]:
        """The plotted values at which the score equals ``level``."""
        (centre, sd), (has_lower, has_upper) = self.plotted_moments(sampling), self.sides
        reach = (level - self.is_absolute) * sd
        lower, upper = (centre if bound is None else bound for bound in (self.lcl, self.ucl))
        return lower - reach if has_lower else -math.inf, upper + reach if has_upper else math.inf

    def control_limits(self, sampling: Sampling, samples: np.ndarray) -> dict[str, Any]:
        lcl, ucl = self.band(sampling, self.level)
        return {"lcl": lcl, "centre": self.plotted_moments(sampling)[0], "ucl": ucl}

    def calibration_parts(self, by_side: bool) -> list[Chart]:
        has_lower, has_upper = self.sides
        sided = "two" if has_lower and has_upper else "upper" if has_upper else "lower"
        relative = self.replace(lcl=None, ucl=None, sided=sided) if self.is_absolute else self
        if not by_side or sided != "two":
            return [relative]
        if not self.score_ignores_limit:
            raise ArgumentError("tails='equal' sets lcl and ucl, but rules and fir are fractions of limit")
        return [relative.replace(sided=side) for side in ("lower", "upper")]

    def from_sides(self, sampling: Sampling, sides: list[Chart]) -> Chart:
        """The chart with the limits that its lower and its upper side were calibrated to."""
        (centre, sd), (lower, upper) = self.plotted_moments(sampling), sides
        ends = [centre - sd * lower.level, centre + sd * upper.level]
        if sampling.data == "counts":
            # The search stops a hair past the whole count at which the rate of alarms jumps.
            ends = [round(end) if abs(end - round(end)) < 1e-6 * sd else end for end in ends]
        return self.replace(limit=None, lcl=ends[0], ucl=ends[1])

    def calibrated(self, solver: Solver, sampling: Sampling) -> Calibration:
        parts = self.calibration_parts(bool(solver.target.tails))
        if len(parts) == 2:
            return solver.balance(parts, lambda sides: self.from_sides(sampling, sides))
        return super().calibrated(solver, sampling) if solver.target.tails else solver.limit(parts[0])
