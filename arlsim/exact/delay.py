"""From the chains before and after a change to the law of the delay."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from arlsim.chains.chain import Chain, Model, QuickPrelude
from arlsim.charts.base import Chart
from arlsim.errors import ArgumentError, NoExactMethodError
from arlsim.exact.lengths import ChainLength, Geometric, RunLength
from arlsim.exact.powers import Stepping
from arlsim.exact.solvers import fundamental
from arlsim.processes.base import Regime, Sampling
from arlsim.settings import Settings

DEFAULT_STATES = 101


@dataclass
class Route:
    """An exact method for a whole scenario: ``law(level)`` converges as a ``Model`` does.

    ``more(law)`` gives further estimates for ``arl``, which are refined with it. ``unit`` is what one step of
    the law counts for, where that is a length of time.
    """

    law: Callable[[int], RunLength]
    levels: int
    tolerance: float = 1e-8
    error: float = 0.0
    extras: Mapping[str, float] = field(default_factory=dict)
    more: Callable[[RunLength], Mapping[str, float]] | None = None
    unit: float = 1.0


def chart_model(chart: Chart, sampling: Sampling, regimes: list[Regime], settings: Settings) -> Model:
    if settings.method == "markov":
        model, name = chart.markov_model(sampling, regimes, settings.states or DEFAULT_STATES), "Brook-Evans chain"
    else:
        model, name = chart.model(sampling, regimes), "exact method"
    if model is None:
        raise NoExactMethodError(f"there is no {name} for {chart!r} on {regimes[-1].sampling.process!r}")
    return model


def chain_route(
    chart: Chart, sampling: Sampling, before: Regime, after: Regime, change_point: int | str, settings: Settings
) -> Route:
    """The delay of a chart that is built for ``sampling``, on data that go from one regime to another."""
    model = chart_model(chart, sampling, [after] if change_point == 1 else [before, after], settings)

    def law(level: int) -> RunLength:
        chains = model.build(level)
        return delay(chains[0], chains[-1], change_point)

    return Route(law, model.levels, model.tolerance, model.error, model.extras)


def delay(before: Chain, after: Chain, change_point: int | str) -> RunLength:
    """The law of RL - change_point + 1, given no signal before the change."""
    if len(after.exit) == 1 and not after.prelude:
        waited = 0 if isinstance(change_point, str) else change_point - 1
        return Geometric(after.exit[0], Geometric(before.exit[0]).survival(waited))
    if isinstance(change_point, str):
        if change_point == "cyclical" and before.prelude:
            raise NoExactMethodError("there is no exact cyclical steady state for limits that change with time")
        return ChainLength(after, _steady(before) if change_point == "steady" else _cyclical(before))
    waited = change_point - 1
    weights, reach = _follow(before.prelude, _start(before), 0, waited)
    weight = reach[-1]
    if waited > len(before.prelude) and weight > 0:
        stepping = Stepping(before, weights)
        log_weight = stepping.log_survival(waited - len(before.prelude))
        weights, weight = stepping.weights, weight * math.exp(log_weight)
        reach = [0.0 if log_weight == -math.inf else 1.0]
    if not reach[-1] > 0:
        raise ArgumentError(f"no run reaches the change at sample {change_point} without a false alarm")
    return ChainLength(after, *_follow(after.prelude, weights, waited, len(after.prelude)), weight)


def _start(chain: Chain) -> np.ndarray:
    first = chain.prelude[0] if chain.prelude and not isinstance(chain.prelude, QuickPrelude) else chain
    weights = np.zeros(len(first.exit))
    weights[0] = 1.0
    return weights


def _follow(prelude: Sequence[Chain], weights: np.ndarray, start: int, stop: int) -> tuple[np.ndarray, Sequence[float]]:
    """The law of the state among the survivors of these samples of a prelude, and the survival after 0, 1, ..."""
    stop = min(stop, len(prelude))
    if start < stop and isinstance(prelude, QuickPrelude):
        return prelude.follow(weights, start, stop)
    survival = [1.0]
    for t in range(start, stop):
        step = prelude[t]
        hazard, weights = weights @ step.exit, weights @ step.matrix
        if (mass := weights.sum()) <= 0 or survival[-1] < 1e-290:
            return weights, [*survival, 0.0]
        survival.append(survival[-1] * (1 - hazard if hazard < 0.5 else mass))
        weights = weights / mass
    return weights, survival


def _visits(solve: Callable[[np.ndarray, bool], np.ndarray], weights: np.ndarray) -> np.ndarray:
    """The share of its time that a run from ``weights`` spends in each state."""
    visits = solve(weights, True)
    if not np.isfinite(visits).all():
        raise NoExactMethodError("there is no exact steady state for a chart that never signals in control")
    return visits / visits.sum()


def _cyclical(chain: Chain) -> np.ndarray:
    return _visits(fundamental(chain), _start(chain))


def _steady(chain: Chain) -> np.ndarray:
    """The limit of the state's law among the survivors, by inverse iteration."""
    solve, weights = fundamental(chain), _start(Chain(chain.matrix, chain.exit))
    for _ in range(2000):
        previous, weights = weights, _visits(solve, weights @ chain.matrix)
        if np.abs(weights - previous).sum() < (1e-13 if isinstance(chain.matrix, np.ndarray) else 1e-10):
            return weights
    raise NoExactMethodError("the law of the chart's state does not settle, so there is no exact steady state")
