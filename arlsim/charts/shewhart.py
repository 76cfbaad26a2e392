from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from arlsim import checks
from arlsim.chains import autoregression
from arlsim.chains import rules as rule_chains
from arlsim.chains.chain import Model, memoryless
from arlsim.charts.banded import BandedChart, sided_parameter
from arlsim.charts.base import limit_parameter, past_ties, statistic_parameter
from arlsim.charts.rules import check_rule
from arlsim.definition import parameter
from arlsim.errors import ArgumentError
from arlsim.plan import Signal
from arlsim.processes.base import Regime, Sampling
from arlsim.source import Source


class Shewhart(BandedChart):
    """Signals when the statistic of one subgroup leaves the band, or when a runs rule is met.

    ``limit`` is in standard deviations of the statistic from its in-control mean; ``lcl`` and ``ucl`` are in
    the statistic's own units. Rules watch the sides that have a limit.
    """

    kind: ClassVar[str] = "shewhart"

    limit: float | None = limit_parameter("Limit, in standard deviations of the statistic.")
    sided: str = sided_parameter()
    statistic: Any = statistic_parameter()
    rules: Any = parameter(checks.sequence(check_rule), "Runs rules, such as 2of3,4of5,8of8.", default=())

    def validate(self) -> None:
        super().validate()
        if self.is_absolute and any(rule.beyond for rule in self.rules):
            raise ArgumentError("the zones of rules are fractions of limit, so they do not go with lcl and ucl")

    @property
    def score_ignores_limit(self) -> bool:
        return not any(rule.beyond for rule in self.rules)

    @property
    def memory(self) -> float:
        return max((rule.m for rule in self.rules), default=1)

    def barriers(self) -> list[tuple[float, float]]:
        return [] if self.rules or self.is_absolute else [(self.level, float(not all(self.sides)))]

    def zones(self, centre: float, sd: float, ties: bool = True) -> list[tuple[int, int, int, float]]:
        """(r, m, side, bound) for each rule and side: a point is in the zone when side * x > bound."""
        sides, zones = [side for side, present in zip((-1, 1), self.sides, strict=True) if present], []
        for rule in self.rules:
            edge = rule.beyond and rule.beyond * self.level
            edge = past_ties(edge, self.inclusive) if ties else edge
            zones += [(rule.r, rule.m, side, side * centre + sd * edge) for side in sides]
        return zones

    def stages(self, source: Source) -> dict[str, Signal]:
        from arlsim_kernels.charts.shewhart import band, runs_rule

        x, (centre, sd) = source.statistic(self.reducer), self.plotted_moments(source.sampling)
        lines = [(slope, base - slope * centre) for slope, base in self.lines(source.sampling)]
        score = source.plan.add(band, lines, x)
        for zone in self.zones(centre, sd):
            source.plan.add(runs_rule, zone, x, into=score, state=[0.0])
        return {"score": score, "statistic": x}

    def quick_chances(self, means: np.ndarray, sds: np.ndarray) -> np.ndarray | None:
        from scipy.special import ndtr

        if self.rules or self.is_absolute or self.statistic != "mean":
            return None
        has_lower, has_upper = self.sides
        return has_lower * ndtr((-self.level - means) / sds) + has_upper * ndtr((means - self.level) / sds)

    def model(self, sampling: Sampling, regimes: list[Regime]) -> Model | None:
        laws = self.laws(sampling, regimes)
        if not laws:
            return self._autoregressive_model(sampling, regimes)
        lower, upper = self.band(sampling, self.level_for(laws))
        if self.rules:
            zones = self.zones(*self.plotted_moments(sampling), ties=laws[0].discrete)
            return rule_chains.model(laws, zones, lower, upper)
        has_lower, has_upper = self.sides
        return memoryless([(has_lower and law.cdf(lower)) + (has_upper and law.sf(upper)) for law in laws])

    def _autoregressive_model(self, sampling: Sampling, regimes: list[Regime]) -> Model | None:
        processes = {regime.sampling.process for regime in regimes}
        phi = regimes[0].sampling.process.ar1
        if phi is None or len(processes) > 1 or self.n > 1 or self.rules or self.statistic != "mean":
            return None
        lower, upper = self.band(sampling, self.level)
        moves = [(regime.offset[0], regime.factor[0]) for regime in regimes]
        return autoregression.model(phi, [((lower - a) / b, (upper - a) / b) for a, b in moves])
