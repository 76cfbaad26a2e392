"""Run a chart over data, through the same stages as a simulation."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import results
from arlsim.charts.base import Chart
from arlsim.charts.chisquare import ChiSquare
from arlsim.charts.joint import Joint
from arlsim.charts.minimax import VERDICTS
from arlsim.diagnosis import sidak_intervals
from arlsim.errors import ArgumentError, UnknownNameError, warn
from arlsim.estimation.baseline import baseline
from arlsim.plan import Plan
from arlsim.processes.base import Process, Sampling
from arlsim.processes.counts import Binomial
from arlsim.processes.empirical import Empirical
from arlsim.processes.normal import process_or_normal
from arlsim.questions import calibrate
from arlsim.reading import Data, Reading, read_data
from arlsim.reading.data import Subgroups
from arlsim.request import CALIBRATE_OPTIONS
from arlsim.simulation.machine import trace
from arlsim.source import Source
from arlsim.statistics.sign_moments import TIE, item_law
from arlsim.statistics.signs import SignStatistic
from arlsim.target import Target

if TYPE_CHECKING:
    import xarray as xr

# Arrays over [sample] or [sample, variable], by name.
Columns = dict[str, np.ndarray]

# The power of the root determinant of the covariance, or of sigma, that each of these statistics is divided by.
_SIGMA_POWERS = {"range": 1, "sd": 1, "variance": 2, "generalized_variance": 1}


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
    first; ``guarantee`` then allows for the size of the reference. The chart is not restarted after a signal.

    Where the plotted value has one, ``raw_statistic`` and the ``raw_`` limits are in the data's own units.
    ``diagnosis`` says in words which of several variables moved: by a Minimax chart's verdict, or by Šidák's
    intervals around ``estimate``, which cover all means with probability 1 - ``alpha``. A ChiSquare chart has
    them at its own false-alarm rate by default, and other charts when ``alpha`` is given. A Joint chart has the
    variables of each member under its label, and its ``diagnosis`` names the members that signal.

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
        guaranteed = options.get("guarantee") is not None
        found = baseline(chart, reference, data, reading, guaranteed)
        process, arguments["reference"] = found.process, found.record
        if guaranteed and options.get("phase1") is None:
            options["phase1"] = found.phase1(chart.n)
    process = process_or_normal(process)
    sampling = chart.sampling(process)
    data.require(sampling.data, process.trials if isinstance(process, Binomial) else math.inf)
    subgroups = data.subgroups(sampling.n, sampling.p)
    _warn_if_stuck(data, subgroups, sampling)
    _warn_if_tied(chart, data, subgroups, sampling)
    if data.backward:
        warn(f"{data.name}: column {data.backward!r} runs backward, but the rows are charted as they stand; sort them")
    chart, calibration, used = _calibrated(chart, process, options)

    columns = _plotted(chart, sampling, subgroups)
    explain = _explain_members if isinstance(chart, Joint) else _explain
    columns |= explain(chart, sampling, subgroups, columns, alpha)
    variables = {name: (("sample", "variable")[: x.ndim], x) for name, x in columns.items()}
    coords = subgroups.coords()
    if any(x.ndim == 2 for x in columns.values()):
        coords["variable"] = list(subgroups.variables)
    variables |= {name: value for name, value in calibration.items() if name not in variables}
    return results.dataset("monitor", used | {"chart": chart, "process": process} | arguments, variables, coords)


def _warn_if_stuck(data: Data, subgroups: Subgroups, sampling: Sampling) -> None:
    """A constant column is more often the wrong one, or a stuck gauge, than a measurement."""
    if sampling.data == "measurements" and len(data) >= 5 and data.labelled:
        for j in np.flatnonzero(np.ptp(subgroups.values, axis=(0, 1)) == 0):
            warn(f"{data.name}: column {subgroups.variables[j]!r} is constant; choose others with columns")


def _warn_if_tied(chart: Chart, data: Data, subgroups: Subgroups, sampling: Sampling) -> None:
    """Coarse rounding puts items on the target, where they look like a fall to a chart built for continuous data."""
    process, n, p, _ = sampling
    members = [member for _, member in chart.charts] if isinstance(chart, Joint) else [chart]
    if isinstance(process, Empirical) or not any(isinstance(member.reducer, SignStatistic) for member in members):
        return
    if p == 1 and (law := item_law(process)) is not None and law.discrete:
        return
    tied = abs(subgroups.values - process.location(p)) <= TIE * np.asarray(process.spread(p))
    counts, items = tied.sum(axis=(0, 1)), n * len(tied)
    # A share f of ties lowers the sign statistic by f sqrt(n) standard errors.
    for j in np.flatnonzero((counts >= 10) & (counts / items * math.sqrt(n) > 0.1))[:1]:
        warn(
            f"{data.name}: {counts[j]:,} of {items:,} values of {subgroups.variables[j]!r} equal the target and count "
            "as below it, which pulls the chart down; give more digits, or Empirical(reference data) as the process"
        )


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


def _plotted(chart: Chart, sampling: Sampling, subgroups: Subgroups) -> Columns:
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
    lines = chart.control_limits(sampling, np.arange(1, len(values) + 1))
    return columns | {name: np.full(len(values), line, float) for name, line in lines.items()} | {"signal": signal}


def _explain(chart: Chart, sampling: Sampling, subgroups: Subgroups, columns: Columns, alpha: float | None) -> Columns:
    return _raw(chart, sampling, columns) | _diagnosis(chart, sampling, subgroups, columns, alpha)


def _explain_members(
    chart: Chart, sampling: Sampling, subgroups: Subgroups, columns: Columns, alpha: float | None
) -> Columns:
    of_means = [label for label, member in chart.charts if member.reducer.weights(sampling) is not None]
    if alpha is not None and not of_means:
        raise ArgumentError("alpha gives Šidák intervals, which need a member with statistic 'mean' or 'gls'")
    added, words = Columns(), np.full(len(subgroups.samples), "", dtype=object)
    for label, member in chart.charts:
        own = {name.removeprefix(f"{label}_"): x for name, x in columns.items() if name.startswith(f"{label}_")}
        own["signal"] = signal = own["signal"] > 0
        found = _explain(member, sampling, subgroups, own, alpha if label in of_means else None)
        added |= {f"{label}_{name}": x for name, x in (found | {"signal": signal}).items()}
        words[signal] += f"; {label}: " + found["diagnosis"][signal] if "diagnosis" in found else f"; {label}"
    return added | {"diagnosis": np.array([text.removeprefix("; ") for text in words], dtype=object)}


def _raw(chart: Chart, sampling: Sampling, columns: Columns) -> Columns:
    """A chart with a centre line plots its statistic, or an average of it, which has a value in the data's units."""
    process, _, p, kind = sampling
    if kind != "measurements" or "centre" not in columns:
        return {}
    reducer = chart.reducer
    if reducer.name in _SIGMA_POWERS:
        sigma = math.prod(process.spread(p)) * math.sqrt(np.linalg.det(process.correlation(p)))
        offset, factor = 0.0, sigma ** _SIGMA_POWERS[reducer.name]
    elif p == 1 and (form := reducer.normal_form(sampling, sampling)) is not None:
        offset, factor = process.location(1)[0], process.spread(1)[0] / form[0].item()
    else:
        return {}
    names = [name for name in ("statistic", "upper", "lower", "lcl", "centre", "ucl") if name in columns]
    return {f"raw_{name}": offset + factor * columns[name] for name in names}


def _diagnosis(
    chart: Chart, sampling: Sampling, subgroups: Subgroups, columns: Columns, alpha: float | None
) -> Columns:
    names, signals = subgroups.variables, np.flatnonzero(columns["signal"])
    words, added = np.full(len(subgroups.samples), "", dtype=object), {}
    usual = isinstance(chart, ChiSquare) and sampling.p > 1 and chart.reducer.name in ("mean", "gls")
    if usual or alpha is not None:
        intervals = sidak_intervals(chart, subgroups.values, sampling.process, alpha)
        added = dict(zip(("estimate", "estimate_lower", "estimate_upper", "moved"), intervals, strict=True))
        for i, moves in zip(signals, intervals.moved[signals].tolist(), strict=True):
            moved = [
                f"{name} {'rose' if move > 0 else 'fell'}" for name, move in zip(names, moves, strict=True) if move
            ]
            words[i] = ", ".join(moved) or "no single mean"
    if "verdict" in columns:
        for i in signals:
            verdict, culprit = VERDICTS[int(columns["verdict"][i])], int(columns["culprit"][i])
            words[i] = verdict.replace("one mean", names[culprit - 1])
    return added | {"diagnosis": words} if added or "verdict" in columns else {}
