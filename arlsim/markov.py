"""Brook and Evans's (1972) chain, laid open."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import checks, results
from arlsim.chains.chain import Chain
from arlsim.chains.walk import Walk
from arlsim.charts.base import Chart
from arlsim.errors import NoExactMethodError
from arlsim.exact.estimates import MOMENTS, summarise
from arlsim.exact.lengths import ChainLength, binomial_moments, from_binomial
from arlsim.processes.base import Process
from arlsim.request import Request

if TYPE_CHECKING:
    import xarray as xr

_OPTIONS = ("shift", "scale", "after", "states")


def markov_chain(
    chart: Chart,
    process: Process | None = None,
    *,
    states: int,
    prob: Sequence[float] = (),
    t: Sequence[int] = (),
    **options: Any,
) -> xr.Dataset:
    """The classic chain of a one-sided CUSUM, an EWMA or a Shiryaev-Roberts chart, without extrapolation.

    ``matrix`` holds the moves from ``state`` to ``next_state`` without a signal, and ``exit`` the chance of one.
    A state stands for the ``value`` in the middle of its cell (of log R for Shiryaev-Roberts; mirrored for a
    lower EWMA). With a barrier, as at a CUSUM's 0, the cells are 2 h / (2 states - 1) wide and the first is half
    a cell. On counts, ``states=h`` with an inclusive limit h gives the exact chain.

    For every start state: ``arl``, ``sdrl``, ``skewness``, excess ``kurtosis``, ``quantiles`` over ``prob`` and
    ``survival`` over ``t``. The error of a moment is its distance from the converged value (NaN on counts).
    ``shift``, ``scale`` and ``after`` are one change, present from the start.
    """
    request = Request.parse(chart, process, options | {"method": "markov", "states": states}, (*_OPTIONS, "method"))
    if request.axes:
        raise checks.refuse(next(iter(request.axes)), "one number here", options[next(iter(request.axes))])
    prob, t = checks.sequence(checks.probability)("prob", prob), checks.sequence(checks.whole(0))("t", t)
    scenario, count = request.scenario, checks.whole(1)("states", states)
    walk = scenario.chart.walk(scenario.sampling, [scenario.after])
    if walk is None:
        raise NoExactMethodError(f"{scenario.chart!r} on {scenario.process!r} is not a chain in one dimension")
    chain, values = walk.classic(walk.laws[0], count), walk.cells(count)[0]
    variables: dict[str, Any] = {"matrix": (("state", "next_state"), chain.matrix), "exit": ("state", chain.exit)}
    for name, ours, converged in zip(MOMENTS, _moments(chain), _converged(walk, values), strict=True):
        variables |= {name: ("state", ours), f"{name}_error": ("state", np.abs(ours - converged))}
    coords = {"state": np.arange(count), "next_state": np.arange(count), "value": ("state", values)}
    for name, dim, points, find in (
        ("quantiles", "prob", prob, lambda law, x: np.ceil(law.crossing(x))),
        ("survival", "t", t, ChainLength.survival),
    ):
        if points:
            laws = (ChainLength(chain, start) for start in np.eye(count))
            variables[name], coords[dim] = (
                (("state", dim), [[find(law, x) for x in points] for law in laws]),
                list(points),
            )
    return results.dataset("markov_chain", request.arguments(_OPTIONS) | {"prob": prob, "t": t}, variables, coords)


def _moments(chain: Chain) -> list[Any]:
    return summarise(from_binomial(binomial_moments(chain, 4)))


def _converged(walk: Walk, starts: np.ndarray) -> list[Any]:
    """The moments from these starts, by a fine quadrature that has them as further states."""
    law = walk.laws[0]
    if law.discrete:
        return [math.nan] * 4
    grid = walk.grid(2)
    step = walk.step(law, grid, np.r_[starts, walk.states(grid)])
    chain = replace(step, matrix=np.c_[np.zeros((len(step.exit), len(starts))), step.matrix])
    return [moment[: len(starts)] for moment in _moments(chain)]
