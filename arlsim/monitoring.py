"""Run a chart over data, through the same stages as a simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import results
from arlsim.charts.base import Chart
from arlsim.errors import ArgumentError
from arlsim.plan import Plan
from arlsim.processes.base import Process
from arlsim.processes.normal import Normal
from arlsim.simulation.machine import trace
from arlsim.source import Source

if TYPE_CHECKING:
    import xarray as xr


def _subgroups(data: Any, n: int, p: int) -> np.ndarray:
    """The data as [sample, item, variable]."""
    try:
        values = np.asarray(data, dtype=float)
    except (TypeError, ValueError) as error:
        raise ArgumentError(f"data must be a regular array of numbers: {error}") from None
    per_item = values.shape[1:] == (p,) or (p == 1 and values.ndim == 1)
    per_subgroup = values.shape[1:] == (n, p) or (p == 1 and values.shape[1:] == (n,))
    if not values.size or not (per_subgroup or (per_item and len(values) % n == 0)):
        raise ArgumentError(f"data of shape {values.shape} are not whole subgroups of n = {n} with p = {p}")
    if not np.isfinite(values).all():
        raise ArgumentError(f"data has a missing or infinite value at index {np.argwhere(~np.isfinite(values))[0]}")
    return values.reshape(-1, n, p)


def monitor(chart: Chart, data: Any, process: Process | None = None) -> xr.Dataset:
    """The plotted ``statistic``, its limits and ``signal`` for each ``sample``, counted from 1.

    ``data`` has one row an item or one row a subgroup. ``process`` gives the in-control mean, standard
    deviation and correlations by which they are standardised. The chart is not restarted after a signal.
    """
    chart = Chart.coerce("chart", chart)
    process = Normal() if process is None else Process.coerce("process", process)
    sampling, threshold = chart.sampling(process), chart.threshold
    values = _subgroups(data, sampling.n, sampling.p)
    if sampling.data == "measurements":
        values = (values - process.location(sampling.p)) / process.spread(sampling.p)
    plan = Plan()
    items = plan.signal(sampling.n * sampling.p)
    outputs = chart.stages(Source(plan, sampling, items, detailed=True))
    traced = trace(plan, list(outputs.values()), len(values), feed=(items, values.reshape(len(values), -1)))
    columns = dict(zip(outputs, traced[0].T, strict=True))
    samples = np.arange(1, len(values) + 1)
    signal = columns.pop("score") > threshold
    columns |= chart.control_limits(sampling, samples) | {"signal": signal}
    variables = {name: ("sample", np.broadcast_to(x, len(samples)).copy()) for name, x in columns.items()}
    return results.dataset("monitor", {"chart": chart, "process": process}, variables, {"sample": samples})
