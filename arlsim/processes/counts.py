"""Independent counts, and the Poisson stream of events."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np

from arlsim import checks
from arlsim.definition import parameter
from arlsim.errors import ArgumentError
from arlsim.event_laws import BinomialLaw, CountLaw, ErlangLaw, PoissonLaw, count_law
from arlsim.laws import Law
from arlsim.plan import Plan, Signal
from arlsim.processes.base import Process, Sampling

check_mean = checks.number("a positive number from 1e-30 to 1e9", lambda x: 1e-30 <= x <= 1e9)
check_contagion = checks.number("a number from 0 to 1000", lambda x: 0 <= x <= 1000)

# The uniform numbers stay this far from 0 and 1, so no draw lies further out in a tail.
_UNSEEN_TAIL = 2.0**-54
# A table is searched from its start if the bulk of the law is this near. Past the longest, counts are rejected.
_SHORT_SEARCH, _LONGEST_TABLE = 40, 2**15


class EventProcess(Process):
    """One series of counts or intervals."""

    supplies: ClassVar[tuple[str, ...]] = ("counts",)

    def check(self, sampling: Sampling) -> None:
        if sampling.p > 1:
            raise ArgumentError(f"{self!r} has one variable, but the chart watches p = {sampling.p}")


def _invert(plan: Plan, law: CountLaw, n: int) -> Signal:
    """Counts that rise with their uniform numbers, so that neighbouring processes give similar runs."""
    from arlsim_kernels.processes.events import counted, guided

    first, last = law.bulk(_UNSEEN_TAIL)
    cdf = np.r_[np.maximum.accumulate(law.cdf(np.arange(first, last))), 1.0, 1.0]
    if np.searchsorted(cdf, 0.98) <= _SHORT_SEARCH:
        return plan.add(counted, np.r_[n, first, cdf], width=n, random=True)
    # A power of two, so that a uniform number times it is exact.
    cells = 2 ** min(math.ceil(math.log2(4 * len(cdf))), 17)
    guide = 3 + cells + np.searchsorted(cdf, np.arange(cells) / cells)
    return plan.add(guided, np.r_[n, first - 3 - cells, cells, guide, cdf], width=n, random=True)


def _fits_table(law: CountLaw) -> bool:
    first, last = law.bulk(_UNSEEN_TAIL)
    return last - first <= _LONGEST_TABLE


def draw_events(plan: Plan, sampling: Sampling, rates: Signal) -> Signal:
    """The counts or intervals of a Poisson stream with these rates."""
    from arlsim_kernels.processes.events import intervals, poisson

    stage = poisson if sampling.data == "counts" else intervals
    return plan.add(stage, [sampling.n, rates.width], rates, width=sampling.n, random=True)


class Poisson(EventProcess):
    """A stream of independent events, ``mean`` of them in a unit of time.

    An item is the count of one unit of time, or the interval from one event to the next, as the chart's
    statistic asks. The mean interval is 1 / ``mean``.
    """

    kind: ClassVar[str] = "poisson"
    supplies: ClassVar[tuple[str, ...]] = ("counts", "intervals")

    mean: float = parameter(check_mean, "Mean count of an item: events in a unit of time.")

    def total_moments(self, sampling: Sampling) -> tuple[float, float]:
        n = sampling.n
        if sampling.data == "counts":
            return n * self.mean, math.sqrt(n * self.mean)
        return n / self.mean, math.sqrt(n) / self.mean

    def count_variance(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def law(self, sampling: Sampling) -> Law:
        return PoissonLaw(sampling.n * self.mean) if sampling.data == "counts" else ErlangLaw(sampling.n, self.mean)

    def draw(self, plan: Plan, sampling: Sampling) -> Signal:
        from arlsim_kernels.processes.events import fixed_rate

        if sampling.data == "counts" and _fits_table(law := PoissonLaw(self.mean)):
            return _invert(plan, law, sampling.n)
        return draw_events(plan, sampling, plan.add(fixed_rate, [self.mean]))


class Binomial(EventProcess):
    """Independent counts of the successes in ``trials`` trials, as on an np chart."""

    kind: ClassVar[str] = "binomial"

    trials: int = parameter(checks.whole(1, 10**9), "Trials behind one count.")
    prob: float = parameter(checks.probability, "Probability of a success in one trial.")

    def total_moments(self, sampling: Sampling) -> tuple[float, float]:
        law = self.law(sampling)
        return law.mean, law.width

    def count_variance(self, mean: np.ndarray) -> np.ndarray:
        return mean * (1 - mean / self.trials)

    def law(self, sampling: Sampling) -> CountLaw:
        return BinomialLaw(sampling.n * self.trials, self.prob)

    def draw(self, plan: Plan, sampling: Sampling) -> Signal:
        return _invert(plan, BinomialLaw(self.trials, self.prob), sampling.n)


class NegativeBinomial(EventProcess):
    """Independent counts with variance mean + contagion mean**2: Poisson, with a new gamma rate for every item.

    The usual size is 1 / ``contagion``. ``Polya`` has the same law for one count, but keeps its rate.
    """

    kind: ClassVar[str] = "negative_binomial"

    mean: float = parameter(check_mean, "Mean count of an item: events in a unit of time.")
    contagion: float = parameter(check_contagion, "Squared coefficient of variation of the rate; 0 is Poisson.")

    def total_moments(self, sampling: Sampling) -> tuple[float, float]:
        law = self.law(sampling)
        return law.mean, law.width

    def law(self, sampling: Sampling) -> CountLaw:
        return count_law(sampling.n * self.mean, self.contagion / sampling.n)

    def draw(self, plan: Plan, sampling: Sampling) -> Signal:
        from arlsim_kernels.processes.events import item_rates

        n, law = sampling.n, count_law(self.mean, self.contagion)
        if isinstance(law, PoissonLaw):
            return Poisson(self.mean).draw(plan, sampling)
        if _fits_table(law):
            return _invert(plan, law, n)
        rates = plan.add(item_rates, [n, 1 / self.contagion, self.mean * self.contagion], width=n, random=True)
        return draw_events(plan, sampling, rates)
