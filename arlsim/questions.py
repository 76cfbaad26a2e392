"""The questions that can be put about one chart watching one process.

They share their options, which docs/conventions.md explains. The conventions that change numbers:

- The signalling sample counts. A signal is a strict ``>``, unless the chart is ``inclusive``.
- ``shift`` is in standard deviations of ONE item; for p > 1 it is the Mahalanobis distance, not squared.
- The change is there from sample 1, unless ``change_point`` is a later sample, "steady" or "cyclical". Then the
  run length is the delay RL - change_point + 1 of the runs that had no false alarm before it.
- With a target (``arl0``, ``median``, or ``false_alarm`` and ``horizon``) the limit is calibrated first, from a
  zero-state start, and the errors of the result include the effect of its error.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from arlsim import calibration, cells, checks, engines, results
from arlsim.charts.base import Chart
from arlsim.errors import ArgumentError
from arlsim.processes.base import Process
from arlsim.request import AXES, CALIBRATE_OPTIONS, MAX_CELLS, OPTION_NAMES, Options, Request
from arlsim.scenario import Change, Scenario
from arlsim.settings import Settings

if TYPE_CHECKING:
    import xarray as xr

DEFAULT_PROB = (0.05, 0.25, 0.5, 0.75, 0.95)
MAX_RAW_RUNS = 10**9


def arl(chart: Chart, process: Process | None = None, **options: Unpack[Options]) -> xr.Dataset:
    """The average run length ``arl`` and the standard deviation ``sdrl``, with their errors.

    ``shift``, ``scale`` and ``drift`` become dimensions when given a sequence. ``reps`` counts the runs that
    were started and ``capped`` those that reached ``max_run``; both are 0 when the answer is exact.

    >>> import arlsim as al
    >>> result = al.arl(al.Shewhart(limit=3, n=5), shift=1, method="simulate", seed=1)
    >>> print(f"{float(result.arl):.1f} +- {float(result.arl_error):.2f}")
    4.5 +- 0.01
    """
    return _answer("arl", Request.parse(chart, process, options), engines.arl)


def distribution(
    chart: Chart,
    process: Process | None = None,
    *,
    prob: float | Sequence[float] | None = None,
    t: float | Sequence[float] | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    """The law of the run length: ``quantiles`` over ``prob``, ``survival`` over ``t``, and four moments.

    A quantile is the least t with P(RL <= t) >= prob, and the survival is P(RL > t). ``kurtosis`` is the excess
    over 3. Without ``prob`` the 5, 25, 50, 75 and 95% points are given; without ``t`` there is no survival.
    """
    request = Request.parse(chart, process, options, (*OPTION_NAMES, "prob", "t"))
    own = {"prob": checks.one_or_several(checks.probability)("prob", DEFAULT_PROB if prob is None else prob)}
    if t is not None:
        own["t"] = checks.one_or_several(checks.non_negative)("t", t)
    ask = functools.partial(engines.distribution, prob=np.atleast_1d(own["prob"]), t=np.atleast_1d(own.get("t", ())))
    return _answer("distribution", request, ask, own, {"quantiles": "prob", "survival": "t"})


def simulate(chart: Chart, process: Process | None = None, **options: Unpack[Options]) -> xr.Dataset:
    """The raw runs: ``run_length`` and ``capped`` over ``rep``.

    Lengths count from sample 1 whatever the change point, and false alarms before it are among them.
    Run r depends only on the seed and on r.
    """
    request = Request.parse(chart, process, options)
    if request.settings.method in ("exact", "markov"):
        raise checks.refuse("method", "'auto' or 'simulate' for raw runs", request.settings.method)
    if request.settings.rtol and request.axes:
        raise ArgumentError("raw runs over several changes need reps, not rtol, to be of one length")
    if (request.settings.reps or 0) * math.prod(map(len, request.axes.values())) > MAX_RAW_RUNS:
        raise ArgumentError(f"simulate keeps at most {MAX_RAW_RUNS:,} runs; arl and distribution have no such limit")
    return _answer("simulate", request, engines.simulate, along={"run_length": "rep", "capped": "rep"})


def calibrate(chart: Chart, process: Process | None = None, **options: Unpack[Options]) -> xr.Dataset:
    """The ``limit`` at which the in-control, zero-state run length meets one target.

    The target is ``arl0``, ``median``, or ``false_alarm`` (the probability of one) within ``horizon``.
    ``attained`` is what the limit gives. Where the run length jumps, as on counts, it is the nearest value on
    the side of fewer false alarms. ``tails="equal"`` sets ``lcl`` and ``ucl`` so that each alone would give the
    same rate of false alarms.

    With ``phase1`` the target holds on average over Phase I samples. With ``guarantee`` as well, the ARL given the
    estimates reaches ``arl0`` with that probability; its quantiles are ``conditional_arl_05`` to ``_95``.
    """
    request = Request.parse(chart, process, options, CALIBRATE_OPTIONS)
    if request.target is None:
        raise ArgumentError("calibrate needs a target: arl0, median, or false_alarm with horizon")
    cell = cells.calibration_cell(calibration.calibrate(request.scenario, request.target, request.settings))
    variables = {name: ((), value) for name, value in cell.items()}
    return results.dataset("calibrate", request.arguments(CALIBRATE_OPTIONS), variables)


def _answer(
    question: str,
    request: Request,
    ask: Callable[[Scenario, Settings], engines.Answer],
    own: Mapping[str, Any] | None = None,
    along: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """Ask at every point of the axes. ``along`` names the dimension, from ``own``, of each array in a cell."""
    scenario, axes, own, along = request.scenario, request.axes, own or {}, along or {}
    shape = tuple(map(len, axes.values()))
    if math.prod(shape) > MAX_CELLS:
        raise ArgumentError(f"{' by '.join(axes)} makes {math.prod(shape):,} cells, and the limit is {MAX_CELLS:,}")
    grids = dict(zip(axes, map(np.ravel, np.meshgrid(*axes.values(), indexing="ij")), strict=True))
    if grids:
        # Refuses a shift of counts, say, before any work is done.
        scenario.replace(change=scenario.change.replace(**{name: max(values) for name, values in axes.items()}))
    found = calibration.calibrate(scenario, request.target, request.settings) if request.target else None
    columns = cells.arl_cells(scenario, request.settings, grids, found) if ask is engines.arl and grids else None
    if columns is None:
        changes = (
            scenario.change.replace(**dict(zip(axes, x, strict=True))) for x in itertools.product(*axes.values())
        )
        answers = [cells.answer_cell(ask, scenario.replace(change=x), request.settings, found) for x in changes]
        names = dict.fromkeys(name for answer in answers for name in answer)
        columns = {name: [answer.get(name, np.nan) for answer in answers] for name in names}
    limits = cells.limit_variables(found.chart if found else scenario.chart)
    variables: dict[str, Any] = {}
    for name, column in columns.items():
        values, inner = np.atleast_1d(column), along.get(name.removesuffix("_error"))
        if name in limits:
            variables[name] = ((), values[0])
        elif inner is None or np.isscalar(own.get(inner)):
            variables[name] = (tuple(axes), values.reshape(shape))
        elif values.size:
            variables[name] = ((*axes, inner), values.reshape(*shape, -1))
    fixed = {name: x for name in AXES if (x := getattr(scenario.change, name)) != Change.parameters[name].default}
    coords = {name: np.array(value) for name, value in (fixed | axes | dict(own)).items()}
    return results.dataset(question, request.arguments() | dict(own), variables, coords)
