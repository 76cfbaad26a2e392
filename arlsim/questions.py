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

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from arlsim import calibration, cells, engines, results
from arlsim.charts.base import Chart
from arlsim.errors import ArgumentError
from arlsim.processes.base import Process
from arlsim.query import Query, check_raw_runs
from arlsim.request import CALIBRATE_OPTIONS, MAX_CELLS, Options
from arlsim.settings import DEFAULT_REPS

if TYPE_CHECKING:
    import xarray as xr


def arl(chart: Chart, process: Process | None = None, **options: Unpack[Options]) -> xr.Dataset:
    """The average run length ``arl`` and the standard deviation ``sdrl``, with their errors.

    ``shift``, ``scale`` and ``drift`` become dimensions when given a sequence. ``reps`` counts the runs that
    were started and ``capped`` those that reached ``max_run``; both are 0 when the answer is exact.

    >>> import arlsim as al
    >>> result = al.arl(al.Shewhart(limit=3, n=5), shift=1, method="simulate", seed=1)
    >>> print(f"{float(result.arl):.1f} +- {float(result.arl_error):.2f}")
    4.5 +- 0.01
    """
    return _answer("arl", Query.parse("arl", chart, process, options))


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
    return _answer("distribution", Query.parse("distribution", chart, process, {**options, "prob": prob, "t": t}))


def simulate(chart: Chart, process: Process | None = None, **options: Unpack[Options]) -> xr.Dataset:
    """The raw runs: ``run_length`` and ``capped`` over ``rep``.

    Lengths count from sample 1 whatever the change point, and false alarms before it are among them.
    Run r depends only on the seed and on r.
    """
    query = Query.parse("simulate", chart, process, options)
    request = query.request
    if not request.settings.rtol:
        check_raw_runs((request.settings.reps or DEFAULT_REPS) * math.prod(request.shape))
    elif request.axes:
        raise ArgumentError("raw runs over several changes need reps, not rtol, to be of one length")
    return _answer("simulate", query)


def calibrate(chart: Chart, process: Process | None = None, **options: Unpack[Options]) -> xr.Dataset:
    """The ``limit`` at which the in-control, zero-state run length meets one target.

    The target is ``arl0``, ``median``, or ``false_alarm`` (the probability of one) within ``horizon``.
    ``attained`` is what the limit gives. Where the run length jumps, as on counts, it is the nearest value on
    the side of fewer false alarms. ``tails="equal"`` sets ``lcl`` and ``ucl`` so that each alone would give the
    same rate of false alarms.

    With ``phase1`` the target holds on average over Phase I samples. With ``guarantee`` as well, the ARL given the
    estimates reaches ``arl0`` with that probability; its quantiles are ``conditional_arl_05`` to ``_95``.
    """
    request = Query.parse("calibrate", chart, process, options).request
    assert request.target is not None
    cell = cells.calibration_cell(calibration.calibrate(request.scenario, request.target, request.settings))
    variables = {name: ((), value) for name, value in cell.items()}
    return results.dataset("calibrate", request.arguments(CALIBRATE_OPTIONS), variables)


def _answer(question: str, query: Query) -> xr.Dataset:
    """Ask at every point of the axes."""
    request, ask, own = query.request, query.ask, query.own
    scenario, axes, shape = request.scenario, request.axes, request.shape
    if math.prod(shape) > MAX_CELLS:
        raise ArgumentError(f"{' by '.join(axes)} makes {math.prod(shape):,} cells, and the limit is {MAX_CELLS:,}")
    grids = dict(zip(axes, map(np.ravel, np.meshgrid(*axes.values(), indexing="ij")), strict=True))
    if grids:
        # Refuses a shift of counts, say, before any work is done.
        scenario.replace(change=scenario.change.replace(**{name: max(values) for name, values in axes.items()}))
    found = calibration.calibrate(scenario, request.target, request.settings) if request.target else None
    columns = cells.arl_cells(scenario, request.settings, grids, found) if ask is engines.arl and grids else None
    if columns is None:
        answers = [cells.answer_cell(ask, case, request.settings, found) for case in request.cases()]
        names = dict.fromkeys(name for answer in answers for name in answer)
        columns = {name: [answer.get(name, np.nan) for answer in answers] for name in names}
    limits = cells.limit_variables(found.chart if found else scenario.chart)
    variables: dict[str, Any] = {}
    for name, column in columns.items():
        values, inner = np.atleast_1d(column), query.along.get(name.removesuffix("_error"))
        if name in limits:
            variables[name] = ((), values[0])
        elif inner is None or np.isscalar(own.get(inner)):
            variables[name] = (tuple(axes), values.reshape(shape))
        elif values.size:
            variables[name] = ((*axes, inner), values.reshape(*shape, -1))
    coords = request.coordinates() | {name: np.array(value) for name, value in own.items()}
    return results.dataset(question, request.arguments() | own, variables, coords)
