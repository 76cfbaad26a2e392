"""Paths of a Pólya or Poisson stream, and the laws of its counts and intervals over all paths."""

from __future__ import annotations

from typing import Any

import numpy as np

from arlsim import checks
from arlsim.errors import ArgumentError
from arlsim.events.records import non_negative_array
from arlsim.processes.counts import Poisson
from arlsim.processes.polya import Polya

MAX_EVENTS = 10**8
# Below this product of contagion and count, SciPy's laws lose more to rounding than they differ from Poisson's.
_POISSON = 1e-9


def _parameters(process: Any) -> tuple[float, float]:
    if not isinstance(process, (Polya, Poisson)):
        raise checks.refuse("process", "an arlsim.Polya or an arlsim.Poisson", process)
    return process.mean, process.contagion if isinstance(process, Polya) else 0.0


def _check_size(events: float) -> None:
    if events > MAX_EVENTS:
        raise ArgumentError(f"that would be {events:,.0f} events, and the limit is {MAX_EVENTS:,}")


def simulate(
    process: Polya | Poisson,
    *,
    events: int | None = None,
    horizon: float | None = None,
    paths: int = 1,
    seed: int | None = None,
) -> Any:
    """The times of the events of independent paths that start at time 0.

    With ``events``, an array over [path, event] of that many on each path. With ``horizon``, a list that holds for
    each path an array of its events up to that time. A path depends on the seed, and not on how many follow it.
    """
    (mean, contagion), paths = _parameters(process), checks.whole(1, MAX_EVENTS // 10)("paths", paths)
    if (events is None) == (horizon is None):
        raise ArgumentError("give either events or horizon, to say where a path ends")
    for_rates, for_counts, rng = np.random.default_rng(checks.optional(checks.whole(0))("seed", seed)).spawn(3)
    rates = np.full(paths, mean)
    if contagion > 1e-30:
        rates *= for_rates.gamma(1 / contagion, contagion, paths)
    if events is not None:
        events = checks.whole(1)("events", events)
        _check_size(events * paths)
        # At a huge contagion a rate can underflow, and its first event then never comes.
        with np.errstate(divide="ignore", over="ignore"):
            return rng.standard_exponential((paths, events)).cumsum(axis=1) / rates[:, None]
    horizon = checks.positive("horizon", horizon)
    _check_size(float(rates.sum()) * horizon)
    return [np.sort(horizon * rng.random(count)) for count in for_counts.poisson(rates * horizon)]


def intensity(process: Polya | Poisson, seen: Any, elapsed: Any) -> Any:
    """mean (1 + contagion seen) / (1 + contagion mean elapsed), for numbers or arrays.

    It is the rate of the next event after ``seen`` events in the time ``elapsed``, and the best guess of the
    path's own rate.
    """
    mean, contagion = _parameters(process)
    seen, elapsed = non_negative_array("seen", seen, whole=True), non_negative_array("elapsed", elapsed)
    return (mean * (1 + contagion * seen) / (1 + contagion * mean * elapsed))[()]


def _given(process: Polya | Poisson, seen: int, elapsed: float) -> tuple[float, float]:
    """What is left of a Pólya path is another, with this mean and contagion."""
    seen, contagion = checks.whole(0)("seen", seen), _parameters(process)[1]
    return float(intensity(process, seen, checks.non_negative("elapsed", elapsed))), contagion / (1 + contagion * seen)


def count_law(process: Polya | Poisson, time: float = 1.0, *, seen: int = 0, elapsed: float = 0.0) -> Any:
    """The number of events in a window of length ``time``, as a frozen scipy distribution: negative binomial.

    ``seen`` and ``elapsed`` make it conditional on that many events in an earlier stretch of that length.
    """
    rate, contagion = _given(process, seen, elapsed)
    return negative_binomial(rate * checks.positive("time", time), contagion)


def negative_binomial(mean: float, contagion: float) -> Any:
    from scipy import stats

    if contagion * max(mean, 1) < _POISSON:
        return stats.poisson(mean)
    return stats.nbinom(1 / contagion, 1 / (1 + contagion * mean))


def interval_law(process: Polya | Poisson, events: int = 1, *, seen: int = 0, elapsed: float = 0.0) -> Any:
    """The time that ``events`` consecutive intervals take, as a frozen scipy distribution: beta prime.

    One interval has the mean 1 / (mean (1 - contagion)), which is not 1 / mean, and moments of the orders below
    1 / contagion only. ``seen`` and ``elapsed`` are as in ``count_law``.
    """
    from scipy import stats

    (rate, contagion), events = _given(process, seen, elapsed), checks.whole(1)("events", events)
    if contagion * events < _POISSON:
        return stats.gamma(events, scale=1 / rate)
    return stats.betaprime(events, 1 / contagion, scale=1 / (contagion * rate))
