"""Several charts side by side, at the same rate of false alarms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from arlsim import checks, results
from arlsim.charts.base import Chart
from arlsim.design import changes
from arlsim.design.problem import figures, without_limit
from arlsim.errors import ArgumentError, UnreachableTargetError
from arlsim.processes.base import Process
from arlsim.request import Options

if TYPE_CHECKING:
    import xarray as xr


def compare(
    charts: Mapping[str, Chart] | Sequence[Chart],
    process: Process | None = None,
    *,
    weights: Sequence[Any] | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    """The ``arl`` of each chart at each change, after all are calibrated to one target such as ``arl0``.

    The dimension ``chart`` has the keys of a mapping, or else the charts' reprs. ``direction`` can be a list.
    ``objective`` is the mean ARL under ``weights``, which by default are equal and leave out the unchanged
    process. ``gain`` is the first chart's objective minus each chart's, so a positive gain is a quicker chart.

    >>> import arlsim as al
    >>> both = al.compare({"X-bar": al.Shewhart(), "EWMA": al.EWMA(lam=0.1)}, arl0=500, shift=[0, 1, 4])
    >>> both.arl.values.round(1).tolist()
    [[500.0, 54.6, 1.2], [500.0, 10.3, 2.2]]
    """
    labelled = _labelled(charts)
    first = changes.parse(next(iter(labelled.values())), process, options, own=["weights"])
    if first.target is None:
        raise ArgumentError("charts are compared at one target: give arl0, median, or false_alarm with horizon")
    shared = {**options, "seed": first.settings.seed}
    requests = [changes.parse(chart, process, shared, own=[]) for chart in labelled.values()]
    shares = changes.parse_weights(weights, first)
    if weights is None:
        changed = np.array([not changes.is_in_control(case) for case in first.cases()])
        if not changed.any():
            changes.require_change(first.cases()[0])
        shares = changed / changed.sum()
    rows = []
    for label, request in zip(labelled, requests, strict=True):
        try:
            rows.append(figures(request.cases(), request, shares))
        except UnreachableTargetError as failure:
            raise UnreachableTargetError(f"{label}: {failure}") from None
    variables = changes.stack(rows, {"chart": len(rows)})
    (dims, objective), (_, error) = variables["objective"], variables["objective_error"]
    with np.errstate(invalid="ignore"):
        variables["gain"] = dims, np.r_[0.0, objective[0] - objective[1:]]
    variables["gain_error"] = dims, np.r_[0.0, np.hypot(error[0], error[1:])]
    arguments = {name: x for name, x in first.arguments().items() if name != "chart"}
    coords = {"chart": np.array(list(labelled)), **first.coordinates()}
    return results.dataset("compare", {"charts": labelled, **arguments, "weights": weights}, variables, coords)


def _labelled(charts: Any) -> dict[str, Chart]:
    given = list(charts.values() if isinstance(charts, Mapping) else charts if checks.is_sequence(charts) else ())
    if not given:
        raise checks.refuse("charts", "a list of charts, or a mapping from labels to charts", charts)
    values = [without_limit(Chart.coerce("each of charts", chart)) for chart in given]
    labels = list(map(str, charts) if isinstance(charts, Mapping) else map(repr, values))
    if len(set(labels)) < len(labels):
        raise ArgumentError(f"charts has {max(labels, key=labels.count)} twice")
    return dict(zip(labels, values, strict=True))
