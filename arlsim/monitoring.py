"""Run a chart over data, through the same stages as a simulation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import results
from arlsim.charts.base import Chart
from arlsim.charts.chisquare import ChiSquare
from arlsim.charts.minimax import VERDICTS
from arlsim.diagnosis import sidak_intervals
from arlsim.errors import ArgumentError, UnknownNameError, warn
from arlsim.plan import Plan
from arlsim.processes.base import Process, Sampling
from arlsim.processes.counts import Poisson
from arlsim.processes.normal import Normal
from arlsim.questions import calibrate
from arlsim.reading import Data, Reading, read_data
from arlsim.reading.data import Subgroups
from arlsim.request import CALIBRATE_OPTIONS
from arlsim.simulation.machine import trace
from arlsim.source import Source
from arlsim.target import Target

if TYPE_CHECKING:
    import xarray as xr

# The power of sigma that each of these statistics is divided by.
_SIGMA_POWERS = {"range": 1, "sd": 1, "variance": 2}


def monitor(
    chart: Chart,
    data: Any,
    process: Process | None = None,
    *,
    reference: Any = None,
    alpha: float | None = None,
    **options: Any,
) -> xr.Dataset:
    """The plotted ``statistic``, its limits and ``signal`` for each ``sample``, counted from 1.

    ``data`` is a file, a data frame or an array, with one row an item or one row a subgroup; the options of
    ``read_data``, such as ``columns``, apply to it. ``process`` gives the in-control mean, standard deviation and
    correlations by which they are standardised. In its place, ``reference`` takes Phase I data or a result of
    ``estimate``. With a target such as ``arl0``, and any other option of ``calibrate``, the limit is calibrated
    first. The chart is not restarted after a signal.

    Where the plotted value has one, ``raw_statistic`` and the ``raw_`` limits are in the data's own units.
    ``diagnosis`` says in words which of several variables moved: by a Minimax chart's verdict, or by Šidák's
    intervals around ``estimate``, which cover all means with probability 1 - ``alpha``. A ChiSquare chart has
    them at its own false-alarm rate by default, and other charts when ``alpha`` is given.

    >>> import arlsim as al
    >>> result = al.monitor(al.CUSUM(k=0.5, limit=2), [10, 13, 14, 9], al.Normal(mean=10, sd=2))
    >>> result["statistic"].values.tolist(), result["signal"].values.tolist()
    ([0.0, 1.0, 2.5, 1.5], [False, False, True, False])
    """
    chart = Chart.coerce("chart", chart)
    for name in options.keys() - {*Reading.parameters, *CALIBRATE_OPTIONS}:
        raise UnknownNameError("option", name, ("reference", "alpha", *Reading.parameters, *CALIBRATE_OPTIONS))
    reading = {name: options.pop(name) for name in Reading.parameters if name in options}
    data = read_data(data, **reading)
    arguments: dict[str, Any] = {"data": data, "columns": data.columns, "alpha": alpha}
    if reference is not None:
        if process is not None:
            raise ArgumentError("give the in-control process or reference data, not both")
        process, arguments["reference"] = _from_reference(chart, reference, data, reading)
    process = Normal() if process is None else Process.coerce("process", process)
    sampling = chart.sampling(process)
    data.require(sampling.data)
    subgroups = data.subgroups(sampling.n, sampling.p)
    _warn_if_stuck(data, subgroups, sampling)
    chart, calibration, used = _calibrated(chart, process, options)

    columns = _plotted(chart, sampling, subgroups)
    columns |= _raw(chart, sampling, columns)
    variables = {name: ("sample", np.broadcast_to(x, len(subgroups.samples)).copy()) for name, x in columns.items()}
    coords = subgroups.coords()
    if diagnosis := _diagnosis(chart, sampling, subgroups, columns, alpha):
        variables |= diagnosis
        coords |= {"variable": list(subgroups.variables)} if "estimate" in diagnosis else {}
    variables |= {name: value for name, value in calibration.items() if name not in variables}
    return results.dataset("monitor", used | {"chart": chart, "process": process} | arguments, variables, coords)


def _from_reference(chart: Chart, reference: Any, data: Data, reading: Mapping[str, Any]) -> tuple[Process, Any]:
    """The in-control process, and the record of where it came from."""
    import xarray as xr

    from arlsim.estimation import estimate, process_of

    if not isinstance(reference, xr.Dataset):
        if isinstance(reference, (Data, np.ndarray, list, tuple)):
            reference = read_data(reference)
        else:
            reference = read_data(reference, **{name: reading.get(name) for name in ("columns", "subgroup", "missing")})
        if chart.reducer.data != "measurements":
            return _poisson(reference, chart.reducer.data), reference
        reference = estimate(reference, n=chart.n, p=getattr(chart, "p", chart.reducer.variables))
    if (question := results.question_of(reference))["name"] != "estimate":
        raise ArgumentError(f"reference must be data or a result of estimate, not a result of {question['name']}")
    theirs, ours = ([str(name).casefold() for name in x] for x in (np.ravel(reference["variable"]), data.columns))
    if theirs != ours and sorted(theirs) == sorted(ours):
        raise ArgumentError(f"the reference has the columns of {data.name} in another order: give columns")
    removed = reference["sample"].values[reference["removed"].values > 0]
    return process_of(reference), question["data"] | {"size": int(reference["size"]), "removed": removed}


def _poisson(reference: Data, kind: str) -> Process:
    from scipy.special import ndtri

    reference.require(kind)
    values = reference.subgroups(None if len(reference.columns) > 1 else 1, 1).values.ravel()
    if len(values) < 5 or not values.any():
        raise ArgumentError(f"{reference.name} has too few {kind} to estimate a rate: it needs 5, not all of them 0")
    mean, counts = values.mean(), kind == "counts"
    # Both ratios are about 1 for a Poisson stream, with a variance of 2 / N for counts and 4 / N for intervals.
    ratio = values.var(ddof=1) / (mean if counts else mean**2)
    if abs(math.log(max(ratio, 1e-9))) > ndtri(0.9995) * math.sqrt((2 if counts else 4) / (len(values) - 1)):
        warn(f"{reference.name} has {ratio:.2g} times the variance of Poisson {kind}; Empirical would allow for that")
    return Poisson(mean if counts else 1 / mean)


def _warn_if_stuck(data: Data, subgroups: Subgroups, sampling: Sampling) -> None:
    """A constant column is more often the wrong one, or a stuck gauge, than a measurement."""
    if sampling.data == "measurements" and len(data) >= 5 and data.labelled:
        for j in np.flatnonzero(np.ptp(subgroups.values, axis=(0, 1)) == 0):
            warn(f"{data.name}: column {subgroups.variables[j]!r} is constant; choose others with columns")


def _calibrated(chart: Chart, process: Process, options: dict[str, Any]) -> tuple[Chart, dict, dict]:
    """The chart with its limits, the variables of the calibration, and its arguments."""
    given = [name for name, value in options.items() if value is not None and name not in ("n_jobs", "progress")]
    if not Target.parameters.keys() & given:
        if given:
            raise ArgumentError(f"{given[0]} is an option of calibration, so it needs a target such as arl0")
        return chart, {}, {}
    found = calibrate(chart, process, **options)
    arguments = {name: value for name, value in results.question_of(found).items() if name != "name"}
    variables = {name: x.variable for name, x in found.data_vars.items() if not x.dims and not x.isnull()}
    return results.chart_of(found), variables, arguments


def _plotted(chart: Chart, sampling: Sampling, subgroups: Subgroups) -> dict[str, Any]:
    (process, n, p, kind), values, threshold = sampling, subgroups.values, chart.threshold
    if kind == "measurements":
        with np.errstate(over="ignore"):
            values = (values - process.location(p)) / process.spread(p)
    # Sums of their squares must not overflow.
    for i in np.flatnonzero(abs(values).max(axis=(1, 2)) > 1e60)[:1]:
        raise ArgumentError(f"sample {subgroups.samples[i]} is too far from the process to be charted: correct it")
    plan = Plan()
    items = plan.signal(n * p)
    outputs = chart.stages(Source(plan, sampling, items, detailed=True))
    traced = trace(plan, list(outputs.values()), len(values), feed=(items, values.reshape(len(values), -1)))
    columns = dict(zip(outputs, traced[0].T, strict=True))
    # As in a simulation, a score that is not a number ends the run.
    signal = ~(columns.pop("score") <= threshold)
    return columns | chart.control_limits(sampling, np.arange(1, len(values) + 1)) | {"signal": signal}


def _raw(chart: Chart, sampling: Sampling, columns: Mapping[str, Any]) -> dict[str, Any]:
    """A chart with a centre line plots its statistic, or an average of it, which has a value in the data's units."""
    process, _, p, kind = sampling
    if p > 1 or kind != "measurements" or "centre" not in columns:
        return {}
    sd, reducer = process.spread(1)[0], chart.reducer
    if (form := reducer.normal_form(sampling, sampling)) is not None:
        offset, factor = process.location(1)[0], sd / form[0].item()
    elif reducer.name in _SIGMA_POWERS:
        offset, factor = 0.0, sd ** _SIGMA_POWERS[reducer.name]
    else:
        return {}
    return {f"raw_{name}": offset + factor * columns[name] for name in ("statistic", "lcl", "centre", "ucl")}


def _diagnosis(
    chart: Chart, sampling: Sampling, subgroups: Subgroups, columns: Mapping[str, Any], alpha: float | None
) -> dict[str, Any]:
    names, signals = subgroups.variables, np.flatnonzero(columns["signal"])
    words, variables = np.full(len(subgroups.samples), "", dtype=object), dict[str, Any]()
    usual = isinstance(chart, ChiSquare) and sampling.p > 1 and chart.reducer.name in ("mean", "gls")
    if usual or alpha is not None:
        intervals = sidak_intervals(chart, subgroups.values, sampling.process, alpha)
        for name, values in zip(("estimate", "estimate_lower", "estimate_upper", "moved"), intervals, strict=True):
            variables[name] = (("sample", "variable"), values)
        for i, moves in zip(signals, intervals.moved[signals].tolist(), strict=True):
            moved = [
                f"{name} {'rose' if move > 0 else 'fell'}" for name, move in zip(names, moves, strict=True) if move
            ]
            words[i] = ", ".join(moved) or "no single mean"
    if "verdict" in columns:
        for i in signals:
            verdict, culprit = VERDICTS[int(columns["verdict"][i])], int(columns["culprit"][i])
            words[i] = verdict.replace("one mean", names[culprit - 1])
    return variables | {"diagnosis": ("sample", words)} if variables or "verdict" in columns else {}
