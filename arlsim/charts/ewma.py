from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from arlsim import checks
from arlsim.chains import narrowing
from arlsim.chains.chain import Model
from arlsim.chains.walk import QuickWalk, Walk, average
from arlsim.charts.banded import BandedChart, sided_parameter
from arlsim.charts.base import limit_parameter, statistic_parameter
from arlsim.definition import parameter
from arlsim.errors import ArgumentError, NoExactMethodError
from arlsim.laws import Law
from arlsim.plan import Signal
from arlsim.processes.base import Regime, Sampling
from arlsim.source import Source

# On a bootstrap of more distinct values, the chain takes many times as long as a simulation.
_MAX_VALUES = 300


def lam_parameter() -> Any:
    return parameter(checks.weight, "Weight of the newest sample, in (0, 1].", default=0.1)


def variance_parameter() -> Any:
    return parameter(
        checks.choice("asymptotic", "exact"), "Variance behind the limits: asymptotic or exact.", default="asymptotic"
    )


class EWMA(BandedChart):
    """Z = (1 - lam) Z + lam x, started at the in-control mean of x.

    ``limit``, ``head_start`` and ``reflect`` are in asymptotic standard deviations of Z from that mean.
    A one-sided chart has no barrier unless ``reflect`` gives one. A lower chart is the mirror image of an upper
    one: a positive ``head_start`` or ``reflect`` lies towards its limit. ``variance="exact"`` narrows the
    limits by sqrt(1 - (1 - lam)**(2 t)) at sample t; the barrier stays. ``fir`` runs one average for each
    limit, started at that fraction of it (Lucas and Saccucci, 1990).
    """

    kind: ClassVar[str] = "ewma"
    always_shown: ClassVar[tuple[str, ...]] = ("lam",)

    lam: float = lam_parameter()
    limit: float | None = limit_parameter("Limit, in asymptotic standard deviations of the average.")
    sided: str = sided_parameter()
    variance: str = variance_parameter()
    head_start: float = parameter(checks.finite, "Start value, in the units of limit.", default=0.0)
    reflect: float | None = parameter(checks.finite, "Barrier of a one-sided chart, in those units.", default=None)
    statistic: Any = statistic_parameter()
    fir: float = parameter(checks.fraction, "Head start as a fraction of the limit.", default=0.0, kw_only=True)

    def validate(self) -> None:
        super().validate()
        if self.fir and (self.head_start or self.is_absolute):
            raise ArgumentError("fir is a fraction of limit, so it does not go with head_start, lcl or ucl")
        if self.limit is not None and self.least_limit > self.limit:
            raise ArgumentError(f"head_start and reflect must lie inside the limit, {self.limit:g}")

    @property
    def least_limit(self) -> float:
        return max(0.0, abs(self.head_start) if self.sided == "two" else self.head_start, self.reflect or 0.0)

    @property
    def score_ignores_limit(self) -> bool:
        return not self.fir

    @property
    def memory(self) -> float:
        return 2 / self.lam

    def plotted_moments(self, sampling: Sampling) -> tuple[float, float]:
        centre, sd = self.reducer.moments(sampling)
        return centre, sd * math.sqrt(self.lam / (2 - self.lam))

    def starts_and_barriers(self, sampling: Sampling) -> tuple[float, float, float, float]:
        """In the statistic's units: the starts of the upper and the lower average, the floor and the ceiling."""
        (centre, sd), (has_lower, has_upper) = self.plotted_moments(sampling), self.sides
        if self.reflect is not None and has_lower and has_upper:
            raise ArgumentError("reflect needs a one-sided chart: give sided='upper' or 'lower'")
        toward = sd if has_upper else -sd
        start, lead = centre + toward * self.head_start, self.fir and self.fir * self.level * sd
        barrier = centre + toward * (-math.inf if self.reflect is None else self.reflect)
        floor, ceiling = (barrier, math.inf) if has_upper else (-math.inf, barrier)
        return start + lead, start - lead, floor, ceiling

    def barriers(self) -> list[tuple[float, float]]:
        may_start_outside = self.variance == "exact" and (self.fir or self.head_start or (self.reflect or 0) > 0)
        if self.is_absolute or may_start_outside or (self.reflect is not None and self.lam < 0.001):
            return []
        away = 0.0 if all(self.sides) else math.sqrt((2 - self.lam) / self.lam)
        if self.reflect is None:
            return [(self.level, away)]
        # The ways to the limit are j steps from the reflecting barrier, of which (1 - lam)**j is left by then.
        left = np.r_[(1 - self.lam) ** np.arange(1, 5 / self.lam), 0.0]
        spread = np.sqrt(1 - left**2)
        return list(zip((self.level - self.reflect * left) / spread, away * (1 - left) / spread, strict=True))

    def narrowing(self, samples: Any) -> Any:
        """The factor on the width of the band at these sample numbers."""
        return np.sqrt(1 - (1 - self.lam) ** (2.0 * samples)) if self.variance == "exact" else 1.0

    def stages(self, source: Source) -> dict[str, Signal]:
        from arlsim_kernels.charts import ewma

        plan, sampling, x = source.plan, source.sampling, source.statistic(self.reducer)
        (centre, sd), exact = self.plotted_moments(sampling), self.variance == "exact"
        upper, lower, floor, ceiling = self.starts_and_barriers(sampling)
        if self.sided == "two" and not (centre or self.fir or self.is_absolute or source.detailed):
            stage, state = (ewma.narrowed, [upper / sd, 1.0]) if exact else (ewma.two_sided, [upper / sd])
            return {"score": plan.add(stage, [1 - self.lam, self.lam / sd], x, state=state)}
        params = [self.lam, centre, floor, ceiling, *np.ravel(self.lines(sampling))]
        y = plan.add(ewma.general, params, x, width=3, state=[upper, lower, exact])
        outputs = {"score": y.column(0), "statistic": y.column(1 if self.sides[1] else 2)}
        return outputs | ({"upper": y.column(1), "lower": y.column(2)} if self.fir and all(self.sides) else {})

    def control_limits(self, sampling: Sampling, samples: np.ndarray) -> dict[str, Any]:
        lines = super().control_limits(sampling, samples)
        centre, narrowing = lines["centre"], self.narrowing(samples)
        return {name: centre + (line - centre) * narrowing for name, line in lines.items()}

    def _walk(self, sampling: Sampling, laws: list[Law]) -> Walk:
        """The average with its final limits; mirrored if it has only a lower one."""
        lower, upper = self.band(sampling, self.level_for(laws))
        upper_start, lower_start, floor, ceiling = self.starts_and_barriers(sampling)
        if upper == math.inf:
            return average([law.moved(0.0, -1.0) for law in laws], self.lam, -lower_start, -ceiling, -lower, True)
        return average(laws, self.lam, upper_start, max(lower, floor), upper, lower == -math.inf)

    def walk(self, sampling: Sampling, regimes: list[Regime]) -> Walk | None:
        laws = [] if self.fir and all(self.sides) else self.laws(sampling, regimes)
        return self._walk(sampling, laws) if laws and self.variance != "exact" else None

    def quick_walks(self) -> list[QuickWalk] | None:
        holds, lam, narrows = self.reflect is not None, self.lam, self.variance == "exact"
        sd = math.sqrt(lam / (2 - lam))
        if self.statistic == "variance" and self.sides == (False, True) and self.n <= 100:
            sd *= math.sqrt(2 / (self.n - 1))
            start, high = 1 + self.head_start * sd, 1 + self.level * sd if self.ucl is None else self.ucl
            plain = 0 <= start < high and not (holds or narrows or self.fir)
            return [QuickWalk(1 - lam, lam, 0.0, start, 0.0, high, True, df=self.n - 1)] if plain else None
        if self.statistic != "mean" or self.fir or self.is_absolute or holds == (self.sided == "two"):
            return None
        # At a tiny lam the limits widen for too long to be followed in one call.
        if narrows and (holds or lam < 1e-3):
            return None
        gain, low = -lam if self.sided == "lower" else lam, -self.level if self.reflect is None else self.reflect
        ends = self.head_start * sd, low * sd, self.level * sd, holds
        return [QuickWalk(1 - lam, gain, 0.0, *ends, fading=narrows * (1 - lam) ** 2)]

    def model(self, sampling: Sampling, regimes: list[Regime]) -> Model | None:
        centre, sd = self.plotted_moments(sampling)
        narrows = self.variance == "exact" and self.lam < 1
        if not (laws := self.laws(sampling, regimes)):
            return None
        if self.fir and all(self.sides):
            if narrows or laws[0].discrete or self.lam == 1:
                return None
            # Each average is the plain one plus its fading start, which might as well be taken off its limit.
            walk = average(laws, self.lam, centre, centre - self.level * sd, centre + self.level * sd, False)
            return narrowing.model(walk, centre, lambda t: 1 - self.fir * (1 - self.lam) ** t, 1 - self.lam)
        if laws[0].discrete:
            from arlsim.chains import lattice_ewma

            bulk = centre + np.array([-6, 6]) * self.reducer.moments(sampling)[1]
            if self.statistic in ("mean", "interval") and len(laws[0].atoms(*bulk)[0]) > _MAX_VALUES:
                raise NoExactMethodError(f"an exact EWMA takes data of at most {_MAX_VALUES} distinct values")
            upper_start, lower_start, floor, ceiling = self.starts_and_barriers(sampling)
            start, band = upper_start if self.sides[1] else lower_start, self.band(sampling, self.threshold)
            factor = self.narrowing if narrows else None
            return lattice_ewma.model(laws, self.lam, start, *band, floor, ceiling, factor, centre)
        walk = self._walk(sampling, laws)
        if narrows:
            return narrowing.model(walk, centre if self.sides[1] else -centre, self.narrowing, (1 - self.lam) ** 2)
        return walk.model()
