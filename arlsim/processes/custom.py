from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from arlsim import checks
from arlsim.definition import parameter
from arlsim.plan import Plan, Signal
from arlsim.processes.base import CORR_HELP, Process, Sampling, correlation_matrix, per_variable
from arlsim.user.function import Custom, check_start, data_parameter, or_function, start_parameter

_MEANS, _SDS = checks.one_or_several(checks.finite), checks.one_or_several(checks.positive)


class CustomProcess(Process, Custom):
    """Data given by a plain function, ``item, state = function(rng, state, ...)``, called once an item.

    ``rng`` is a ``numpy.random.Generator`` that belongs to the run. An item is a number, or p numbers. A process
    without memory has no ``state`` and returns the item alone. The function may also ask for ``t`` (the sample
    number, from 1), ``n`` and ``p``. Its other arguments are constants, and become parameters of the process.

    ``mean`` and ``sd`` (numbers, or functions of the constants) and ``corr`` are taken on trust as the moments of
    an item. They standardise the data, and the standard error of a subgroup's mean is taken as sd / sqrt(n).
    """

    kind: ClassVar[str] = "custom"
    first_argument: ClassVar[str] = "the random generator"
    supplied: ClassVar[tuple[str, ...]] = ("state", "t", "n", "p")
    # Lag correlations go by the name serial, and those of a function are not known.
    reserved: ClassVar[tuple[str, ...]] = ("type", "serial")

    start: Any = start_parameter()
    mean: Any = parameter(or_function(_MEANS), "In-control mean.", default=0.0, kw_only=True)
    sd: Any = parameter(or_function(_SDS), "Standard deviation of one item.", default=1.0, kw_only=True)
    corr: Any = parameter(checks.correlation, CORR_HELP, default=0.0, kw_only=True)
    data: str = data_parameter()

    @property
    def supplies(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(dict.fromkeys(("measurements", self.data)))

    @property
    def independent(self) -> bool:  # type: ignore[override]
        return not {"state", "t"} & {*self.function.names}

    def check(self, sampling: Sampling) -> None:
        self.location(sampling.p)
        self.spread(sampling.p)
        self.correlation(sampling.p)

    def location(self, p: int) -> Sequence[float]:
        return per_variable("mean", self.computed("mean", _MEANS, p=p), p)

    def spread(self, p: int) -> Sequence[float]:
        return per_variable("sd", self.computed("sd", _SDS, p=p), p)

    def correlation(self, p: int) -> np.ndarray:
        return correlation_matrix(self.corr, p)

    def total_moments(self, sampling: Sampling) -> tuple[float, float]:
        return sampling.n * self.location(1)[0], math.sqrt(sampling.n) * self.spread(1)[0]

    def draw(self, plan: Plan, sampling: Sampling) -> Signal:
        from arlsim.user.stages import add_function

        _, n, p, data = sampling
        start = self.computed("start", check_start, n=n, p=p)
        items = add_function(plan, self.function, self.values(n=n, p=p), None, None, start, outputs=p, calls=n)
        if data != "measurements":
            return items
        factor = 1 / np.array(self.spread(p))
        return plan.affine(-factor * self.location(p), factor, items)
