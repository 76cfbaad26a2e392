from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np

from arlsim import checks
from arlsim.chains import sums
from arlsim.chains.chain import Model, check_size
from arlsim.chains.walk import QuickWalk, Walk
from arlsim.charts.base import Chart, limit_parameter, statistic_parameter
from arlsim.definition import parameter
from arlsim.errors import ArgumentError
from arlsim.laws import Law
from arlsim.plan import Signal
from arlsim.processes.base import Regime, Sampling
from arlsim.source import Source


class CUSUM(Chart):
    """Page's cumulative sums: S = max(0, S + x - k) above, S = max(0, S + k - x) below.

    ``k``, ``limit`` and ``head_start`` are in the statistic's units. On a standardised statistic ``k`` is an
    allowance on either side of 0 (0.5 by default). On the others it is the reference value itself, and two
    sides need the pair (lower, upper). ``sided="crosier"`` is Crosier's (1986) single signed sum. Every sum
    starts at ``head_start``, or at ``fir`` times the limit.
    """

    kind: ClassVar[str] = "cusum"

    k: Any = parameter(
        checks.one_or_several(checks.finite), "Allowance, or reference value(s) of a raw statistic.", default=None
    )
    limit: float | None = limit_parameter("Decision interval h, in the statistic's units.")
    sided: str = parameter(
        checks.choice("two", "upper", "lower", "crosier"), "two, upper, lower or crosier.", default="two"
    )
    head_start: float = parameter(checks.non_negative, "Start value of the sums.", default=0.0)
    statistic: Any = statistic_parameter()
    fir: float = parameter(checks.fraction, "Head start as a fraction of the limit.", default=0.0, kw_only=True)

    def validate(self) -> None:
        if self.fir and self.head_start:
            raise ArgumentError("give head_start or fir, not both")
        if self.limit is not None and self.head_start > self.limit:
            raise checks.refuse("head_start", f"at most the limit, {self.limit:g}", self.head_start)
        if isinstance(self.k, tuple) and (len(self.k) != 2 or self.sided != "two"):
            raise checks.refuse("k", "one number, or a pair for sided='two'", self.k)
        if self.reducer.standardised and min(self.allowances) < 0:
            raise checks.refuse("k", "an allowance of 0 or more", self.k)

    @property
    def allowances(self) -> tuple[float, float]:
        k = 0.5 if self.k is None else self.k
        return k if isinstance(k, tuple) else (k, k)

    @property
    def references(self) -> tuple[float, float]:
        """The lower and the upper reference value."""
        if self.reducer.standardised:
            lower, upper = self.allowances
            return -lower, upper
        name = self.reducer.name
        if self.sided == "crosier":
            raise ArgumentError(f"sided='crosier' needs a standardised statistic, which {name!r} is not")
        if self.k is None or (self.sided == "two" and not isinstance(self.k, tuple)):
            raise ArgumentError(
                f"on statistic {name!r}, k is the reference value: give one with sided='upper' or 'lower', "
                "or the pair (lower, upper) for two sides"
            )
        return min(self.allowances), max(self.allowances)

    @property
    def start(self) -> float:
        return self.fir * self.level if self.fir else self.head_start

    @property
    def score_ignores_limit(self) -> bool:
        return not self.fir

    @property
    def least_limit(self) -> float:
        return self.head_start

    @property
    def memory(self) -> float:
        # A sum crosses its range by diffusion, or sooner by the pull of the allowance.
        return min(self.level**2, 4 * self.level / max(min(self.allowances), 1e-3)) / 2

    def behaviour(self, sampling: Sampling) -> object:
        if sampling.data != "counts" or self.fir:
            return None
        parts = math.lcm(*(Fraction(str(x)).denominator for x in (*self.references, self.head_start)))
        return math.floor(Fraction(self.threshold) * parts)

    def barriers(self) -> list[tuple[float, float]]:
        k, h = min(self.allowances), self.level
        if h >= 2000 * k or max(self.allowances) != k:
            return []
        # The ways to the limit are j equal steps, and more than h / k of them never help.
        away = self.sided in ("upper", "lower")
        return [((h + j * k) / math.sqrt(j), away * math.sqrt(j)) for j in range(1, math.floor(h / k) + 2)]

    def stages(self, source: Source) -> dict[str, Signal]:
        from arlsim_kernels.charts import cusum

        plan, x, (lower, upper) = source.plan, source.statistic(self.reducer), self.references
        if self.sided == "two":
            y = plan.add(cusum.two_sided, [upper, lower, source.detailed], x, width=3, state=[self.start] * 2)
            return {"score": y.column(0), "statistic": y.column(0), "upper": y.column(1), "lower": y.column(2)}
        if self.sided == "crosier":
            y = plan.add(cusum.crosier, [upper], x, width=2, state=[self.start])
            return {"score": y.column(0), "statistic": y.column(1)}
        y = plan.add(cusum.one_sided, [1, upper] if self.sided == "upper" else [-1, lower], x, state=[self.start])
        return {"score": y, "statistic": y}

    def control_limits(self, sampling: Sampling, samples: np.ndarray) -> dict[str, Any]:
        return {"lcl": -self.level if self.sided == "crosier" else -math.inf, "ucl": self.level}

    def _walks(self, laws: list[Law]) -> list[Walk]:
        """The lower sum and the upper one."""
        (lower, upper), ends = self.references, (self.start, 0.0, self.level_for(laws), True)
        return [Walk([law.moved(*step) for law in laws], *ends) for step in ((lower, -1.0), (-upper, 1.0))]

    def walk(self, sampling: Sampling, regimes: list[Regime]) -> Walk | None:
        laws = self.laws(sampling, regimes)
        return self._walks(laws)[self.sided == "upper"] if laws and self.sided in ("upper", "lower") else None

    def quick_walks(self) -> list[QuickWalk] | None:
        (lower, upper), ends = self.allowances, (self.start, 0.0, self.level, True)
        if self.statistic != "mean" or self.sided == "crosier" or (self.sided == "two" and self.start):
            return None
        walks = {"upper": QuickWalk(1.0, 1.0, -upper, *ends), "lower": QuickWalk(1.0, -1.0, -lower, *ends)}
        return list(walks.values()) if self.sided == "two" else [walks[self.sided]]

    def model(self, sampling: Sampling, regimes: list[Regime]) -> Model | None:
        laws, (lower, upper) = self.laws(sampling, regimes), self.references
        if not laws:
            return None
        if self.sided == "crosier":
            return None if laws[0].discrete else sums.crosier(laws, upper, self.start, self.level)
        if laws[0].discrete:
            from arlsim.chains import lattice_cusum

            sides = self.sided != "upper", self.sided != "lower"
            return lattice_cusum.model(laws, (lower, upper), sides, self.start, self.threshold)
        down, up = self._walks(laws)
        if self.sided == "two":
            return sums.two_sided(up, down, upper - lower)
        return (up if self.sided == "upper" else down).model()

    def markov_model(self, sampling: Sampling, regimes: list[Regime], states: int) -> Model | None:
        laws, (lower, upper) = self.laws(sampling, regimes), self.references
        if not laws or self.sided != "two" or 2 * self.start > self.level + upper - lower:
            return super().markov_model(sampling, regimes, states)
        check_size(2 * states)
        down, up = (walk.classic_chains(states) for walk in self._walks(laws))
        return Model(lambda level: list(map(sums.both_sides, up, down)), levels=1)
