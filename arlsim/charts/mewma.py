from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from arlsim import checks
from arlsim.chains import mewma as chains
from arlsim.chains.chain import Model, memoryless
from arlsim.charts.base import Chart, limit_parameter, p_parameter, statistic_parameter
from arlsim.charts.ewma import EWMA, lam_parameter, variance_parameter
from arlsim.definition import parameter
from arlsim.errors import ArgumentError
from arlsim.plan import Signal
from arlsim.processes.base import Process, Regime, Sampling
from arlsim.source import Source
from arlsim.statistics.sign_moments import TIE
from arlsim.statistics.signs import Sign, SignStatistic

if TYPE_CHECKING:
    from arlsim.scenario import Scenario

# Kapatou (1996), equations 6.5.9 to 6.5.17: whether the lower left quadrant counts too, the trigger and the cap.
QUADRANT_RULES = {
    "one_quadrant": (False, 0.48, 0.45),
    "two_quadrant": (True, 0.48, 0.45),
    "four_quadrant": (True, 0.49, 0.48),
}
COVARIANCES = ("known", "known_sign", "pooled", *QUADRANT_RULES, "constant")

# An estimate is factorised at every sample of every run.
MAX_ESTIMATED_VARIABLES = 200


class MEWMA(Chart):
    """Z = (1 - lam) Z + lam x from Z = 0; the limit is on Z's squared Mahalanobis length (Lowry et al., 1992).

    The covariance of Z is that of x times lam / (2 - lam), and with ``variance="exact"`` also times
    1 - (1 - lam)**(2 t) at sample t. ``covariance`` says what the chart takes for that of x (Kapatou, 1996):

    - "known": the true one under the in-control process.
    - "pooled", for means: the average covariance within the subgroups, over n.
    - For signs and signed ranks, the correlation 4 q - 1, where q is the probability that both variables are
      above their targets. It is the true q with "known_sign", 1/4 with "constant", and a running estimate with
      "one_quadrant", "two_quadrant" or "four_quadrant".

    An estimate uses every sample of the run, the current one included. At a sample where it is not positive
    definite the chart uses its diagonal alone; ``not_positive_definite`` in the result counts those samples.
    """

    kind: ClassVar[str] = "mewma"
    always_shown: ClassVar[tuple[str, ...]] = ("p", "lam")

    p: int = p_parameter()
    lam: float = lam_parameter()
    limit: float | None = limit_parameter("Limit on the squared distance.")
    variance: str = variance_parameter()
    statistic: Any = statistic_parameter()
    covariance: str = parameter(
        checks.choice(*COVARIANCES), f"Covariance of the statistic: {', '.join(COVARIANCES)}.", default="known"
    )

    def validate(self) -> None:
        needs = ("mean",) if self.covariance == "pooled" else ("sign", "signed_rank")
        if self.covariance != "known" and self.reducer.name not in needs:
            raise ArgumentError(
                f"covariance {self.covariance!r} needs statistic {' or '.join(map(repr, needs))}, "
                f"not {self.reducer.name!r}"
            )
        if self.estimates and self.p > MAX_ESTIMATED_VARIABLES:
            raise checks.refuse("p", f"at most {MAX_ESTIMATED_VARIABLES} with an estimated covariance", self.p)

    def sampling(self, process: Process) -> Sampling:
        if self.covariance == "pooled" and self.n == 1:
            raise ArgumentError("covariance 'pooled' is estimated within subgroups, so it needs n of 2 or more")
        return super().sampling(process)

    @property
    def estimates(self) -> bool:
        """Whether the covariance is estimated as the chart runs."""
        return self.covariance == "pooled" or self.covariance in QUADRANT_RULES

    @property
    def whitens(self) -> bool:  # type: ignore[override]
        # Signs are those of the variables themselves, which an estimated covariance must not mix.
        return self.covariance == "known" and not isinstance(self.reducer, SignStatistic)

    @property
    def memory(self) -> float:
        return 2 / self.lam

    def tallies(self, scenario: Scenario) -> tuple[str, ...]:
        return ("not_positive_definite",) if self.estimates else ()

    def first_guess(self, sampling: Sampling, arl0: float) -> float:
        from scipy.special import chdtri

        # An excursion beyond the limit lasts about 1 / (4 lam) samples, so the chi-square point is too high.
        return self.limit or float(chdtri(self.p, 1 / (1 + arl0 * min(1.0, 4 * self.lam))))

    def model(self, sampling: Sampling, regimes: list[Regime]) -> Model | None:
        if self.estimates:
            return None
        if self.p == 1:
            # Refuses a statistic that is not standardised, as a simulation does.
            self.reducer.correlation(sampling)
            return self._as_ewma().model(sampling, regimes)
        spheres = [self.reducer.spherical_form(sampling, regime) for regime in regimes]
        steps = [chains.Step(*sphere) for sphere in spheres if sphere]
        headings = {tuple(regime.offset) for regime in regimes if any(regime.offset)}
        if len(steps) < len(regimes) or len(headings) > 1:
            return None
        if self.level == 0:
            return memoryless([1.0] * len(regimes))
        return chains.model(self.p, self.lam, self.level, self.variance == "exact", steps)

    def _as_ewma(self) -> EWMA:
        """The same chart at p = 1 with a known variance."""
        shared: dict[str, Any] = {
            "variance": self.variance,
            "statistic": self.statistic,
            "n": self.n,
            "inclusive": self.inclusive,
        }
        return EWMA(self.lam, math.sqrt(self.level), **shared)

    def barriers(self) -> list[tuple[float, float]]:
        return self._as_ewma().barriers() if self.p == 1 and not self.estimates else []

    def stages(self, source: Source) -> dict[str, Signal]:
        from arlsim_kernels.charts.mewma import estimating, mewma

        plan, p, n = source.plan, self.p, self.n
        params = [p, self.lam, self.variance == "exact"]
        if not self.estimates:
            y = plan.add(mewma, params, self._whitened(source), state=[1.0] + [0.0] * p)
            return {"score": y, "statistic": y}
        items, pooled = source.items(), self.covariance == "pooled"
        x = plan.linear(np.tile(np.eye(p), n) / math.sqrt(n), items) if pooled else source.statistic(self.reducer)
        params += [n, items.start - x.start, pooled, *QUADRANT_RULES.get(self.covariance, (0, 0, 0)), TIE]
        y = plan.add(estimating, params, x, width=2, state=[1.0] + [0.0] * (1 + p * (p + 4)))
        return {"score": y.column(0), "statistic": y.column(0), "not_positive_definite": y.column(1)}

    def _whitened(self, source: Source) -> Signal:
        if self.covariance == "known":
            return source.whitened(self.reducer)
        x = source.statistic(self.reducer)
        return x if self.covariance == "constant" else source.plan.linear(source.whitener(Sign()), x)
