"""The contract of a chart."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from arlsim import checks
from arlsim.definition import Definition, parameter
from arlsim.errors import ArgumentError
from arlsim.laws import Law
from arlsim.plan import Signal
from arlsim.processes.base import Process, Regime, Sampling
from arlsim.source import Source
from arlsim.statistics.base import Statistic, check_statistic, resolve
from arlsim.target import Calibration, Solver

if TYPE_CHECKING:
    from arlsim.chains.chain import Model
    from arlsim.chains.walk import QuickWalk, Walk
    from arlsim.scenario import Scenario

MAX_VARIABLES = 1000


def limit_parameter(help: str) -> Any:
    return parameter(checks.non_negative, help, default=None)


def p_parameter() -> Any:
    return parameter(checks.whole(1, MAX_VARIABLES), "Number of variables.", default=2)


def statistic_parameter() -> Any:
    return parameter(check_statistic, "What a subgroup is reduced to, such as mean or variance.", default="mean")


def past_ties(limit: float, inclusive: bool) -> float:
    """The bound for a strict comparison that treats values within a relative 1e-10 of the limit as ties.

    Rounding would otherwise decide whether a sum such as 0.1 + 0.2 passes a limit of 0.3.
    """
    margin = 1e-10 * abs(limit) + 1e-13
    return limit - margin if inclusive else limit + margin


class Chart(Definition):
    """A control chart. It signals at the first sample whose *score* is above its *level*, usually the limit.

    A subclass declares its parameters (``limit`` among them), sets ``kind`` and implements ``stages``.
    With ``model`` it has exact answers too.
    """

    family: ClassVar[str] = "arlsim.charts"

    # Whether the chart uses the whole covariance matrix, so that Phase I estimates all of it.
    whitens: ClassVar[bool] = False
    # Whether its chain is too slow to be solved thousands of times, as an average over Phase I estimates needs.
    costly_model: ClassVar[bool] = False

    n: int = parameter(checks.whole(1, 10**9), "Subgroup size.", default=1, kw_only=True)
    inclusive: bool = parameter(checks.flag, "Signal on the limit as well as beyond it.", default=False, kw_only=True)

    if TYPE_CHECKING:
        # Declared by each chart, at its own place among the positional parameters.
        def __getattr__(self, name: str) -> Any: ...

    @property
    def reducer(self) -> Statistic:
        return resolve(getattr(self, "statistic", "mean"))

    @property
    def variable_count(self) -> int:
        """The variables of an item: ``p`` if the chart has it, or else as many as its statistic takes."""
        return getattr(self, "p", self.reducer.variables)

    def sampling(self, process: Process) -> Sampling:
        """How this chart samples a process. Raises if the two do not go together."""
        reducer = self.reducer
        sampling = Sampling(process, self.n, self.variable_count, reducer.data)
        self.check_supply(sampling)
        reducer.check(sampling)
        return sampling

    def check_supply(self, sampling: Sampling) -> None:
        process = sampling.process
        if sampling.data not in process.supplies:
            raise ArgumentError(
                f"statistic {self.reducer.name!r} needs {sampling.data}, "
                f"but {process!r} supplies {' or '.join(process.supplies)}"
            )
        process.check(sampling)

    def limits(self) -> dict[str, Any]:
        """Each limit under its parameter's name."""
        return {"limit": self.limit}

    def with_limits(self, limits: dict[str, Any]) -> Chart:
        return self.replace(**limits)

    @property
    def level(self) -> float:
        """What the score is compared with. Raises if the chart has no limit yet."""
        if self.limit is None:
            raise ArgumentError(f"{self!r} has no limit: give it one, or a target such as arl0 to calibrate it to")
        return self.limit

    @property
    def threshold(self) -> float:
        """The chart signals when score > threshold, whether or not it is inclusive."""
        return past_ties(self.level, self.inclusive)

    @property
    def score_ignores_limit(self) -> bool:
        """Whether one run tells its length at every limit, so that calibration takes one pass."""
        return True

    @property
    def least_limit(self) -> float:
        """The smallest limit that the other parameters allow."""
        return 0.0

    @property
    def memory(self) -> float:
        """Roughly the samples that the chart takes to forget its start: the first burn-in that is tried."""
        return 1.0

    def stages(self, source: Source) -> dict[str, Signal]:
        """Add the chart's stages to ``source.plan`` and name their outputs.

        "score" is required. If ``source.detailed``, so is "statistic", and ``monitor`` returns every output.
        """
        raise ArgumentError(f"{self!r} cannot be simulated")

    def tallies(self, scenario: Scenario) -> tuple[str, ...]:
        """Outputs whose value at the signal is averaged over the runs, and reported by ``arl``."""
        return ()

    def control_limits(self, sampling: Sampling, samples: np.ndarray) -> dict[str, Any]:
        """The lines of the plotted chart at these sample numbers, in the units of "statistic"."""
        return {"lcl": -math.inf, "ucl": self.level}

    def law(self, sampling: Sampling, regime: Regime) -> Law | None:
        """The law of the statistic, if it is known and the same afresh at every sample."""
        return self.reducer.law(sampling, regime) if regime.sampling.process.independent else None

    def laws(self, sampling: Sampling, regimes: list[Regime]) -> list[Law]:
        """The law under each regime, or none at all unless they are known, and all discrete or all continuous."""
        laws = [law for regime in regimes if (law := self.law(sampling, regime))]
        return laws if len(laws) == len(regimes) and len({law.discrete for law in laws}) == 1 else []

    def level_for(self, laws: list[Law]) -> float:
        """The level for an exact method: ties matter only where the statistic has atoms."""
        return self.threshold if laws[0].discrete else self.level

    def walk(self, sampling: Sampling, regimes: list[Regime]) -> Walk | None:
        """The chart as one state between two ends, if it is that."""
        return None

    def quick_chances(self, means: np.ndarray, sds: np.ndarray) -> np.ndarray | None:
        """For the quick ARL of a chart without memory: the chance of a signal on a standardised normal mean.

        For p > 1, ``means`` are Mahalanobis distances.
        """
        return None

    def quick_walks(self) -> list[QuickWalk] | None:
        """For the quick ARL on independent normal items: one walk, or two of which either ends the run.

        Of two walks, each must stand at its start whenever the other signals.
        """
        return None

    def model(self, sampling: Sampling, regimes: list[Regime]) -> Model | None:
        """The exact method for this chart under these regimes, if there is one."""
        walk = self.walk(sampling, regimes)
        return walk.model() if walk and not walk.laws[0].discrete else None

    def markov_model(self, sampling: Sampling, regimes: list[Regime], states: int) -> Model | None:
        """Brook and Evans's chain with this many states, if the chart has one."""
        walk = self.walk(sampling, regimes)
        return walk.classic_model(states) if walk else None

    def barriers(self) -> list[tuple[float, float]]:
        """(a, b) for each way to a signal, if log ARL is known to grow like the least (a v + b u)**2 / 2.

        The statistic is normal; v stretches the limits, and u moves its mean away from them. That decides which
        moments are finite when both are estimates.
        """
        return []

    def behaviour(self, sampling: Sampling) -> object:
        """Equal for limits at which the chart is known to signal at the same samples; None if that is not known."""
        return None

    def first_guess(self, sampling: Sampling, arl0: float) -> float:
        """A limit at which a root search can start."""
        return self.limit or 3.0

    def calibration_parts(self, by_side: bool) -> list[Chart]:
        """The chart in a form that its ``limit`` alone calibrates; ``by_side``, its two sides if it has them."""
        return [self]

    def calibrated(self, solver: Solver, sampling: Sampling) -> Calibration:
        """Set the limits. A chart with more than one combines the solver's searches."""
        if solver.target.tails:
            raise ArgumentError("tails='equal' needs a two-sided Shewhart or EWMA chart")
        return solver.limit(self)
