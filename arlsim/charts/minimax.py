from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from arlsim import checks
from arlsim.chains import minimax as exact
from arlsim.chains.chain import Chain, Model, memoryless
from arlsim.charts.base import MAX_VARIABLES, Chart, limit_parameter
from arlsim.definition import parameter
from arlsim.errors import ArgumentError, NoExactMethodError
from arlsim.plan import Signal
from arlsim.processes.base import Process, Regime, Sampling
from arlsim.processes.normal import process_or_normal
from arlsim.rectangles import Estimate, NormalVector, normal_vector
from arlsim.scenario import Change, Scenario
from arlsim.source import Source
from arlsim.statistics.base import check_statistic
from arlsim.target import Calibration, Solver

if TYPE_CHECKING:
    import xarray as xr

# What the codes in ``verdict`` stand for.
VERDICTS = {0: "", 1: "one mean rose", -1: "one mean fell", 2: "all means rose", -2: "all means fell", 3: "unclear"}
# What integration under unequal correlations is good for, with room to spare. A worse result warns.
_TOLERANCE = 1e-3


class _Maximum(Chart):
    """Signals when the largest of p standardised statistics is above the limit: one side of a Minimax chart."""

    always_shown: ClassVar[tuple[str, ...]] = ("p",)

    p: int = parameter(checks.whole(2, MAX_VARIABLES), "Number of variables.", default=2)
    limit: float | None = limit_parameter("Upper limit of the maximum; minus it is the lower limit of the minimum.")
    statistic: Any = parameter(check_statistic, "Of each variable, such as mean or gls.", default="mean", kw_only=True)

    def sampling(self, process: Process) -> Sampling:
        sampling = super().sampling(process)
        if self.reducer.variables > 1 or not self.reducer.standardised:
            raise ArgumentError(f"statistic {self.reducer.name!r} is not a standardised value of each variable")
        return sampling

    def first_guess(self, sampling: Sampling, arl0: float) -> float:
        from scipy.special import ndtri

        return -ndtri(1 / (2 * self.p * max(arl0, 2)))

    def stages(self, source: Source) -> dict[str, Signal]:
        from arlsim_kernels.charts.minimax import extremes

        return {"score": source.plan.add(extremes, [self.p, 0], source.statistic(self.reducer), width=2).column(1)}

    def normal_law(self, sampling: Sampling, regime: Regime) -> tuple[np.ndarray, np.ndarray] | None:
        """The mean and covariance of the p statistics, if they are normal and independent of other samples'."""
        process, factor = regime.sampling.process, np.array(regime.factor)
        form = process.gaussian and self.reducer.normal_form(sampling, regime.sampling)
        # Unequal factors commute only with a statistic that keeps the variables apart.
        if not form or (len(set(regime.factor)) > 1 and self.statistic != "mean"):
            return None
        return form[0] @ regime.offset, form[1] * np.outer(factor, factor)

    def signal_probability(self, z: NormalVector) -> Estimate:
        return z.outside([(-math.inf, self.level)])

    def extras(self, regime: Regime, law: tuple[np.ndarray, np.ndarray], signal: Estimate) -> dict[str, float]:
        return {}

    def model(self, sampling: Sampling, regimes: list[Regime]) -> Model | None:
        laws = [law for regime in regimes if (law := self.normal_law(sampling, regime))]
        if len(laws) < len(regimes):
            return None
        signals = [self.signal_probability(normal_vector(*law)) for law in laws]
        if any(error >= value for value, error in signals):
            raise NoExactMethodError("a signal is too rare for its probability to be resolved")

        def build(level: int) -> Sequence[Chain]:
            # Level 0 is off by the probabilities' errors, so that the core carries them into every result.
            return memoryless([(value if level else value - error).item() for value, error in signals]).build(0)

        return Model(build, levels=2, tolerance=_TOLERANCE, extras=self.extras(regimes[-1], laws[-1], signals[-1]))


class Minimax(_Maximum):
    """Sepúlveda's (1996) chart of the largest and the smallest of p standardised subgroup means.

    The maximum must stay between ``inner`` and ``limit``, and the minimum between -``limit`` and -``inner``. The
    outer limits catch one mean moving, the inner ones all moving together. Without ``inner`` it is the chart of
    Hayter and Tsui. Calibration sets ``limit`` alone, or with ``outer_share`` both: the maximum then passes
    ``limit`` at that share of half the false-alarm rate.

    ``arl`` also gives ``correct_diagnosis``, the probability that the signal comes with the right verdict. That is
    "all" if all means moved one way and there are inner limits, and otherwise the name of a variable that moved,
    with its direction. ``diagnosis="table"`` counts as the source's Table A3 does, which also credits that
    variable when it is beyond the outer limit but the verdict is "all".
    """

    kind: ClassVar[str] = "minimax"

    inner: float | None = parameter(checks.finite, "Lower limit of the maximum, usually negative.", default=None)
    outer_share: float | None = parameter(
        checks.probability, "Calibrate both limits, with this share of false alarms at the outer ones.", default=None
    )
    diagnosis: str = parameter(
        checks.choice("stated", "table"),
        "What is a correct diagnosis: stated or table.",
        default="stated",
        kw_only=True,
    )

    def validate(self) -> None:
        if self.inner is not None and self.limit is not None and self.inner > self.limit:
            raise checks.refuse("inner", f"at most the limit, {self.limit:g}", self.inner)

    def limits(self) -> dict[str, Any]:
        return {"limit": self.limit, "inner": self.inner}

    @property
    def _inner(self) -> float:
        if self.inner is None and self.outer_share:
            raise ArgumentError(f"{self!r} has no inner limit: give it one, or a target such as arl0 to set both")
        return -math.inf if self.inner is None else self.inner

    @property
    def score_ignores_limit(self) -> bool:
        return self.inner is None

    @property
    def least_limit(self) -> float:
        return max(self.inner or 0.0, 0.0)

    def control_limits(self, sampling: Sampling, samples: np.ndarray) -> dict[str, Any]:
        lines = {"lcl": -self.level, "centre": 0.0, "ucl": self.level}
        return lines if self.inner is None else lines | {"inner_lcl": self.inner, "inner_ucl": -self.inner}

    def tallies(self, scenario: Scenario) -> tuple[str, ...]:
        return ("correct_diagnosis",)

    def _truth(self, offset: Any, slope: Any = 0.0) -> exact.Truth | None:
        """None if no mean moves, or if one moves first one way and then the other."""
        moves = np.sign(np.add(offset, slope))
        if not moves.any() or (np.multiply(offset, slope) < 0).any():
            return None
        return exact.Truth(moves, moves[0] if self.inner is not None and (moves == moves[0]).all() else 0.0)

    def stages(self, source: Source) -> dict[str, Signal]:
        from arlsim_kernels.charts import minimax

        plan, z = source.plan, source.statistic(self.reducer)
        if z.width != self.p:
            raise ArgumentError(f"statistic {self.reducer.name!r} has no multivariate form")
        bridge = self._inner + (0.0 if self.inner is None else self.level)
        score = plan.add(minimax.extremes, [self.p, bridge], z, width=2).column(0)

        def verdicts(truth: exact.Truth) -> Signal:
            params = np.r_[self.p, bridge, self.threshold, self.diagnosis == "table", truth.joint, truth.moves]
            return plan.add(minimax.verdicts, params, z, width=6)

        if source.detailed:
            y, names = (
                verdicts(exact.Truth(np.zeros(self.p), 0)),
                ("statistic", "maximum", "minimum", "verdict", "culprit"),
            )
            return {"score": score} | {name: y.column(i) for i, name in enumerate(names)}
        case = source.scenario
        truth = case and self._truth(case.after.offset, np.multiply(case.change.drift, case.heading))
        right = verdicts(truth).column(5) if truth else plan.affine(math.nan, 0.0, score)
        return {"score": score, "correct_diagnosis": right}

    def signal_probability(self, z: NormalVector) -> Estimate:
        return exact.signal_probability(z, self.level, self._inner)

    def extras(self, regime: Regime, law: tuple[np.ndarray, np.ndarray], signal: Estimate) -> dict[str, float]:
        share = error = math.nan
        if truth := self._truth(regime.offset):
            right = exact.right_verdict(*law, self.level, self._inner, truth, self.diagnosis == "table")
            share = min(float(right.value / signal.value), 1.0)
            error = float((right.error + share * signal.error) / signal.value)
        return {"correct_diagnosis": share, "correct_diagnosis_error": error}

    def calibration_parts(self, by_side: bool) -> list[Chart]:
        if self.outer_share:
            raise ArgumentError(
                "a member of a Joint chart is calibrated by its limit alone, so it cannot have outer_share"
            )
        return [self]

    def calibrated(self, solver: Solver, sampling: Sampling) -> Calibration:
        if self.outer_share is None or solver.target.tails:
            return super().calibrated(solver, sampling)
        one_side = _Maximum(self.p, statistic=self.statistic, n=self.n, inclusive=self.inclusive)
        outer = solver.limit(one_side, solver.target.stretched(2 / self.outer_share))
        limit = outer.chart.level
        whole = solver.family(lambda width: self.replace(limit=limit, inner=limit - width), limit + 1.5)
        # The inner limits also make up for whatever the outer ones' share is off by.
        inner_error = whole.errors["inner"] * math.hypot(1, self.outer_share * outer.noise / whole.noise)
        return replace(whole, errors={"limit": outer.errors["limit"], "inner": inner_error})

    def events(self, process: Process | None = None, **change: Any) -> xr.Dataset:
        """The ``probability`` of each of the nine events at one sample of a normal process, and its error.

        The dimensions ``minimum`` and ``maximum`` tell whether each is below, between or above its own limits.
        ``change`` takes single values of ``shift``, ``direction``, ``scale`` and ``after``, as in ``arl``.
        """
        from arlsim import results

        for name in change:
            checks.choice("shift", "direction", "scale", "after")("option", name)
        process = process_or_normal(process)
        scenario = Scenario(self, process, Change(**change))
        if (law := self.normal_law(scenario.sampling, scenario.after)) is None:
            raise NoExactMethodError("event probabilities need normal data and a linear statistic")
        value, error = exact.event_probabilities(normal_vector(*law), self.level, self._inner)
        dims = ("minimum", "maximum")
        return results.dataset(
            "events",
            {"chart": self, "process": process, **change},
            {"probability": (dims, value), "probability_error": (dims, error)},
            {name: ["below", "between", "above"] for name in dims},
        )
