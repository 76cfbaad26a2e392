from __future__ import annotations

from typing import Any, ClassVar

from arlsim import checks
from arlsim.definition import parameter
from arlsim.errors import ArgumentError
from arlsim.plan import Plan, Signal
from arlsim.processes.base import Sampling
from arlsim.statistics.base import Statistic, built_in
from arlsim.user.function import Custom, data_parameter, or_function


class CustomStatistic(Custom, Statistic):
    """A subgroup statistic given by a plain function, ``value = function(x, ...)``.

    ``x`` is an array of the n items, or n by ``variables`` if there are several. Measurements are standardised by
    the in-control process; counts and intervals are raw. The function may also ask for ``t``, ``n`` and ``p``.
    Its other arguments are constants, and become parameters of the statistic.

    The value is not rescaled. ``mean`` and ``sd`` (numbers, or functions of n and the constants) are taken on
    trust as its in-control moments: an EWMA starts at ``mean``, and Shewhart's and EWMA's ``limit`` counts in
    ``sd`` from there. CUSUM's k is an allowance if ``mean`` is the number 0, and else the reference value itself.
    """

    kind: ClassVar[str] = "custom"
    first_argument: ClassVar[str] = "the subgroup's items"
    supplied: ClassVar[tuple[str, ...]] = ("t", "n", "p")

    mean: Any = parameter(or_function(checks.finite), "In-control mean of the value.", default=0.0, kw_only=True)
    sd: Any = parameter(or_function(checks.positive), "Its standard deviation.", default=1.0, kw_only=True)
    variables: int = parameter(checks.whole(1), "Number of variables of an item.", default=1, kw_only=True)
    data: str = data_parameter()

    @property
    def name(self) -> str:  # type: ignore[override]
        """Never that of a built-in statistic, whose known properties the engines would take for this one's."""
        return f"own_{self.function.name}" if self.function.name in built_in() else self.function.name

    @property
    def standardised(self) -> bool:  # type: ignore[override]
        return self.mean == 0

    def check(self, sampling: Sampling) -> None:
        if sampling.p != self.variables:
            raise ArgumentError(
                f"statistic {self.name!r} makes one value of {self.variables} variable(s), "
                f"but the chart has p = {sampling.p}"
            )

    def moments(self, sampling: Sampling) -> tuple[float, float]:
        sizes = {"n": sampling.n, "p": sampling.p}
        return self.computed("mean", checks.finite, **sizes), self.computed("sd", checks.positive, **sizes)

    def reduce(self, plan: Plan, items: Signal, sampling: Sampling) -> Signal:
        from arlsim.user.stages import add_function

        _, n, p, _ = sampling
        return add_function(plan, self.function, self.values(n=n, p=p), items, (n, p) if p > 1 else (n,))
