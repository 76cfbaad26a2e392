from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from arlsim import checks
from arlsim.charts.base import MAX_VARIABLES, Chart, limit_parameter, statistic_parameter
from arlsim.definition import parameter
from arlsim.errors import ArgumentError
from arlsim.plan import Signal
from arlsim.processes.base import Sampling
from arlsim.source import Source
from arlsim.user.function import Custom, Function, check_start, start_parameter


class CustomChart(Chart, Custom):
    """A chart given by a plain function, ``value, state = function(x, state, ...)``, called once a sample.

    ``x`` is the subgroup's statistic, standardised as for a built-in chart; an array if p > 1. A chart without
    memory has no ``state`` and returns the value alone. The function may also ask for ``t`` (the sample number,
    from 1), ``limit``, ``n`` and ``p``. Its other arguments are constants, and become parameters of the chart.
    It signals when value > limit; with ``sided="two"`` when |value| > limit, with "lower" when value < -limit.

    >>> import arlsim as al
    >>> def upper_cusum(x, state, k=0.5):
    ...     state = max(0.0, state + x - k)
    ...     return state, state
    >>> al.CustomChart(upper_cusum, limit=4).replace(k=0.25)
    CustomChart(function=upper_cusum, limit=4.0, k=0.25)
    """

    kind: ClassVar[str] = "custom"
    first_argument: ClassVar[str] = "the subgroup's statistic"
    supplied: ClassVar[tuple[str, ...]] = ("state", "t", "limit", "n", "p")
    # These name coordinates and variables of results, from which chart_of reads parameters.
    reserved: ClassVar[tuple[str, ...]] = (
        *("type", "shift", "scale", "drift", "prob", "rep", "reps", "method", "capped", "burn_in"),
        *("arl", "sdrl", "sdarl", "skewness", "kurtosis", "quantiles", "survival", "run_length"),
        *("attained", "objective", "lcl", "ucl"),
    )

    limit: float | None = limit_parameter("Limit on the function's value.")
    start: Any = start_parameter()
    sided: str = parameter(
        checks.choice("upper", "two", "lower"), "upper, two or lower.", default="upper", kw_only=True
    )
    statistic: Any = statistic_parameter()
    p: int = parameter(checks.whole(1, MAX_VARIABLES), "Number of variables.", default=1, kw_only=True)
    whiten: bool = parameter(checks.flag, "Decorrelate the variables of x first.", default=False, kw_only=True)
    memory: float = parameter(checks.positive, "First burn-in tried for a steady state.", default=20.0, kw_only=True)

    def validate(self) -> None:
        super().validate()
        if self.reducer.variables not in (1, self.p):
            raise ArgumentError(f"statistic {self.reducer.name!r} needs p = {self.reducer.variables}")

    @property
    def whitens(self) -> bool:  # type: ignore[override]
        return self.whiten

    @property
    def score_ignores_limit(self) -> bool:
        return not any("limit" in part.names for part in (self.function, self.start) if isinstance(part, Function))

    def stages(self, source: Source) -> dict[str, Signal]:
        from arlsim.user.stages import add_function
        from arlsim_kernels.charts.shewhart import band

        x = source.whitened(self.reducer) if self.whiten else source.statistic(self.reducer)
        supplied = {"n": self.n, "p": self.p} | ({} if self.score_ignores_limit else {"limit": self.level})
        start, shape = self.computed("start", check_start, **supplied), (x.width,) if x.width > 1 else ()
        # Where nobody looks at the sign, the function's own stage drops it, which saves a tenth of the time.
        mirror = -1 if self.sided == "two" and not source.detailed else 1
        value = add_function(source.plan, self.function, self.values(**supplied), x, shape, start, mirror=mirror)
        if self.sided == "upper" or mirror == -1:
            return {"score": value, "statistic": value}
        return {"score": source.plan.add(band, [1 if self.sided == "two" else -1, 0, -1, 0], value), "statistic": value}

    def control_limits(self, sampling: Sampling, samples: np.ndarray) -> dict[str, Any]:
        return {
            "lcl": -math.inf if self.sided == "upper" else -self.level,
            "ucl": math.inf if self.sided == "lower" else self.level,
        }
