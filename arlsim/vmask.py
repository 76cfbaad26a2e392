"""V-masks for the mean and for the variance, and the CUSUM charts that they equal.

A mask lies on the plot of a running sum, with its vertex ``distance`` ahead of the latest point and level with it.
It signals when an earlier point, or the origin, lies outside a limb. ``angle`` is between a limb and the horizontal,
in degrees. For run lengths, put any question to ``to_cusum()``: ``alpha0`` only names a design, and 1 / alpha0 is
not its ARL.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import checks, results
from arlsim.charts.cusum import CUSUM
from arlsim.definition import Definition, parameter
from arlsim.errors import ArgumentError
from arlsim.processes.base import Process
from arlsim.processes.normal import process_or_normal
from arlsim.reading.sources import read_data
from arlsim.sequential.wald import rejection_bound

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["MeanMask", "VarianceMask"]

_ANGLE = checks.number("an angle between 0 and 90 degrees", lambda x: 0 < x < 90)
_ABSCISSA = checks.choice("df", "items")
_SIZE = checks.whole(2)


def _outside(x: np.ndarray, y: np.ndarray, slope: float, distance: float) -> np.ndarray:
    """Whether, with the mask at each point, an earlier one lies below the limb of this slope."""
    heights = np.r_[0.0, y - slope * x]
    return np.minimum.accumulate(heights)[:-1] < heights[1:] - abs(slope) * distance


def _checked_cusum(chart: Any, statistic: str, sides: tuple[str, ...]) -> CUSUM:
    if not isinstance(chart, CUSUM) or chart.reducer.name != statistic or chart.sided not in sides:
        raise checks.refuse("chart", f"a CUSUM of the {statistic} with sided={' or '.join(map(repr, sides))}", chart)
    if chart.start:
        raise ArgumentError("a V-mask has no head start")
    lower, upper = chart.references
    if upper <= 0 or abs(lower) != upper:
        raise checks.refuse("k", "one positive number for a V-mask", chart.k)
    return chart


class MeanMask(Definition):
    """A symmetric mask on the running sum of subgroup means, in standard errors, against the sample number.

    ``distance`` is in samples. ``scale`` is how many standard errors are drawn as long as one sample.

    >>> mask = MeanMask.from_cusum(CUSUM(k=0.5, limit=5), scale=2)
    >>> print(f"{mask.distance:.0f} {mask.angle:.2f}")
    10 14.04
    """

    distance: float = parameter(checks.non_negative, "Lead distance, in samples.")
    angle: float = parameter(_ANGLE, "Half the angle between the limbs, in degrees.")
    scale: float = parameter(checks.positive, "Standard errors drawn as long as one sample.", default=1.0)

    @property
    def slope(self) -> float:
        """Of a limb, in standard errors a sample."""
        return self.scale * math.tan(math.radians(self.angle))

    @classmethod
    def design(cls, delta: float, alpha0: float, alpha1: float = 0.0, *, scale: float = 1.0) -> MeanMask:
        """From Wald's test of a shift of ``delta`` STANDARD ERRORS. ``alpha0`` is for each side."""
        delta = checks.positive("delta", delta)
        return cls.from_cusum(CUSUM(delta / 2, rejection_bound(alpha0, alpha1) / delta), scale=scale)

    @classmethod
    def from_cusum(cls, chart: CUSUM, *, scale: float = 1.0) -> MeanMask:
        """The mask that signals when a two-sided CUSUM of the mean does."""
        k = _checked_cusum(chart, "mean", ("two",)).references[1]
        return cls(chart.level / k, math.degrees(math.atan(k / checks.positive("scale", scale))), scale)

    def to_cusum(self, n: int = 1) -> CUSUM:
        """The chart that signals when this mask does, on subgroups of n."""
        return CUSUM(self.slope, self.slope * self.distance, n=n)

    def apply(self, data: Any, process: Process | None = None, *, n: int | None = None) -> xr.Dataset:
        """The plotted running ``total``, and ``signal`` with the mask laid on each ``sample``.

        ``data`` and ``process`` are as in ``monitor``.
        """
        table, process = read_data(data), process_or_normal(process)
        subgroups = table.subgroups(checks.optional(checks.whole(1))("n", n), 1)
        count, n, _ = subgroups.values.shape
        self.to_cusum(n).sampling(process)
        means = (subgroups.values.mean(axis=(1, 2)) - process.location(1)[0]) / process.spread(1)[0]
        x, y = np.arange(1.0, count + 1), np.cumsum(means / process.mean_error(n))
        signal = _outside(x, y, self.slope, self.distance) | _outside(x, -y, self.slope, self.distance)
        variables = {"abscissa": ("sample", x), "total": ("sample", y), "signal": ("sample", signal)}
        arguments = {"mask": self, "data": table, "process": process, "n": n}
        return results.dataset("vmask.mean", arguments, variables, subgroups.coords())


class VarianceMask(Definition):
    """One limb of a mask on the running sum of (n - 1) s² / sigma0². Both kinds of limb slope upwards.

    The likelihood ratio puts the running sum of n - 1 on the ``abscissa``: that is "df". Yogendran (1990) has the
    sum of n, which is "items": it acts as a reference value n / (n - 1) times as large. ``distance`` is in the
    units of the abscissa, and both axes are drawn to one scale.
    """

    distance: float = parameter(checks.non_negative, "Lead distance, in the units of the abscissa.")
    angle: float = parameter(_ANGLE, "Between the limb and the horizontal, in degrees.")
    sided: str = parameter(checks.choice("upper", "lower"), "upper for a rise, lower for a fall.", default="upper")
    abscissa: str = parameter(_ABSCISSA, "df (the sum of n - 1) or items (the sum of n).", default="df")

    @property
    def slope(self) -> float:
        return math.tan(math.radians(self.angle))

    def _step(self, n: Any) -> Any:
        """How far a subgroup moves the plot to the right."""
        return n - 1 if self.abscissa == "df" else n

    @classmethod
    def design(cls, ratio: float, alpha0: float, alpha1: float = 0.0, *, abscissa: str = "df") -> VarianceMask:
        """From Wald's test that the STANDARD DEVIATION is multiplied by ``ratio``, on either side of 1."""
        allowed = checks.number("a factor from 0.001 to 1000, other than 1", lambda x: 1e-3 <= x <= 1e3 and x != 1)
        log = math.log(allowed("ratio", ratio))
        angle = math.degrees(math.atan(-2 * log / math.expm1(-2 * log)))
        return cls(rejection_bound(alpha0, alpha1) / abs(log), angle, "upper" if log > 0 else "lower", abscissa)

    @classmethod
    def from_cusum(cls, chart: CUSUM, *, abscissa: str = "df") -> VarianceMask:
        """The limb that signals when a one-sided CUSUM of the variance does."""
        k, df = _checked_cusum(chart, "variance", ("upper", "lower")).references[1], _SIZE("n", chart.n) - 1
        slope = k if _ABSCISSA("abscissa", abscissa) == "df" else k * df / chart.n
        return cls(chart.level * df / slope, math.degrees(math.atan(slope)), chart.sided, abscissa)

    def to_cusum(self, n: int) -> CUSUM:
        """The chart that signals when this limb does, on subgroups of n."""
        n = _SIZE("n", n)
        gain = self.slope / (n - 1)
        return CUSUM(gain * self._step(n), gain * self.distance, self.sided, statistic="variance", n=n)

    def apply(self, variances: Any, n: Any, *, sd: float = 1.0) -> xr.Dataset:
        """The plotted ``abscissa`` and running ``total``, and ``signal`` with the mask laid on each ``sample``.

        ``variances`` have the divisor n - 1. ``n`` is one size, or one for each subgroup; ``sd`` is sigma0.
        """
        values = checks.one_or_several(checks.non_negative)("variances", variances)
        table, sd = read_data(np.atleast_1d(values)), checks.positive("sd", sd)
        n = checks.one_or_several(_SIZE)("n", n)
        if isinstance(n, tuple) and len(n) != len(table):
            raise ArgumentError(f"n has {len(n)} sizes for {len(table)} variances")
        sizes, side = np.broadcast_to(n, len(table)), 1 if self.sided == "upper" else -1
        x, y = np.cumsum(self._step(sizes), dtype=float), np.cumsum((sizes - 1) * table.values[:, 0] / sd**2)
        signal = _outside(x, side * y, side * self.slope, self.distance)
        variables = {"abscissa": ("sample", x), "total": ("sample", y), "signal": ("sample", signal)}
        arguments = {"mask": self, "variances": table, "n": n, "sd": sd}
        return results.dataset("vmask.variance", arguments, variables, {"sample": np.arange(1, len(table) + 1)})
