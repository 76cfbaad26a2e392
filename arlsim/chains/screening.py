"""A chart behind a Shewhart chart on the same statistic.

A run goes on only while every value lies inside the Shewhart band. Given that, the values are still independent, with
their law cut down to the band. So the pair is the product of the Shewhart chart and the other chart on that law.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from arlsim.laws import Law
from arlsim.processes.base import Regime, Sampling
from arlsim.statistics.base import Statistic

# A band that holds less than this ends the run at once, whatever the other chart does.
_NEGLIGIBLE = 1e-12


class TruncatedLaw(Law):
    """The law of X given that it lies between ``low`` and ``high``, neither of which may be an atom."""

    def __init__(self, law: Law, low: float, high: float) -> None:
        self.law, self._band = law, (low, high)
        self.low, self.low_power = (low, 0.0) if low > law.low else (law.low, law.low_power)
        self.high, self.high_power = (high, 0.0) if high < law.high else (law.high, law.high_power)
        self.width, self.smooth, self.discrete = law.width, law.smooth, law.discrete
        self.kinks = tuple(x for x in law.kinks if low < x < high)
        self._below = float(law.cdf(low)) if low > law.low else 0.0
        self._above = float(law.sf(high)) if high < law.high else 0.0
        self.mass = 1 - self._below - self._above

    def cdf(self, x: Any) -> Any:
        return np.clip((self.law.cdf(x) - self._below) / self.mass, 0.0, 1.0)

    def sf(self, x: Any) -> Any:
        return np.clip((self.law.sf(x) - self._above) / self.mass, 0.0, 1.0)

    def pdf(self, x: Any) -> Any:
        return np.where((self.low <= x) & (x <= self.high), self.law.pdf(x) / self.mass, 0.0)

    def atoms(self, low: float, high: float) -> tuple[Any, Any]:
        values, masses = self.law.atoms(max(low, self._band[0]), min(high, self._band[1]))
        return values, masses / self.mass


class Screened(Statistic):
    """For the exact methods: a statistic in its usual units, of which only the values inside a band occur."""

    def __init__(self, statistic: Statistic, low: float, high: float) -> None:
        self.statistic, self.band = statistic, (low, high)
        self.name, self.standardised = statistic.name, statistic.standardised

    def moments(self, sampling: Sampling) -> tuple[float, float]:
        return self.statistic.moments(sampling)

    def law(self, sampling: Sampling, regime: Regime) -> Law | None:
        if (law := self.statistic.law(sampling, regime)) is None:
            return None
        inside = TruncatedLaw(law, *self.band)
        return inside if inside.mass > _NEGLIGIBLE else law
