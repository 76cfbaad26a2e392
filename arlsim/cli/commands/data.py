"""monitor and estimate: the commands that take the user's data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click
import numpy as np

import arlsim
from arlsim import files, results
from arlsim.charts.base import Chart
from arlsim.cli.app import app
from arlsim.cli.commands._inputs import take_output
from arlsim.cli.options import ChartCommands, option, reading_options, take_reading
from arlsim.cli.output import OUTPUT_OPTIONS, format_estimate, print_columns
from arlsim.errors import ArgumentError, warn
from arlsim.processes.base import Process
from arlsim.processes.normal import Normal
from arlsim.reading import Data, read_data
from arlsim.reading.data import listed
from arlsim.request import CALIBRATE_OPTIONS

if TYPE_CHECKING:
    import xarray as xr

_MAX_LINES = 30


def _print_columns(columns: dict[Any, Any]) -> None:
    def text(cell: Any) -> str:
        return f"{cell:.6g}" if isinstance(cell, float) else str(cell)

    print_columns({heading: list(map(text, values[:_MAX_LINES])) for heading, values in columns.items()})
    if (count := len(next(iter(columns.values())))) > _MAX_LINES:
        click.echo(f"... the first {_MAX_LINES} of {count:,}; --json and -o give them all")


def _source(data: Data, result: xr.Dataset) -> str:
    return f"{data.name}: {result.sizes['sample']:,} samples from {listed(data.columns)}"


def _summarise_signals(result: xr.Dataset, data: Data) -> None:
    question = results.question_of(result)
    click.echo(f"{results.describe(result)}\n{_source(data, result)}")
    if "removed" in (reference := question.get("reference", {})):
        removed = f", after removing sample {listed(reference['removed'])}" if reference["removed"] else ""
        click.echo(f"Estimated from {reference['size']:,} samples of {reference['name']}{removed}")
    if "attained" in result:
        shown = [name for name in ("limit", "attained") if name in result]
        found = (f"{name} {format_estimate(result[name].item(), result[f'{name}_error'].item())}" for name in shown)
        seed = f", seed {question['seed']}" if result["reps"] > 0 else ""
        click.echo(f"Calibrated by method {result['method'].item()}: {', '.join(found)}{seed}")
    if "conditional_arl_50" in result:
        names = {percent: f"conditional_arl_{percent}" for percent in (10, 50, 90)}
        arls = (f"{key}% {format_estimate(result[x].item(), result[f'{x}_error'].item())}" for key, x in names.items())
        click.echo(f"Percentiles of the ARL over Phase I samples: {', '.join(arls)}")
    signal, samples = result["signal"].values, result["sample"].values
    if not signal.any():
        return click.echo("No signal.")
    # The chart is not restarted, so one change often gives a long stretch of signals.
    edges = np.flatnonzero(np.diff(np.r_[False, signal, False]))
    starts, ends = edges[::2], edges[1::2] - 1
    click.echo(f"First signal at sample {samples[starts[0]]}; {signal.sum():,} of {len(signal):,} samples signal.")
    columns = {"sample": samples[starts], "until": samples[ends]}
    for name in ("label", "statistic", "upper", "lower", "maximum", "minimum", "lcl", "ucl", "diagnosis"):
        variable = result.get(f"raw_{name}", result.get(name))
        if variable is not None and (variable.dtype.kind != "f" or np.isfinite(variable.values).any()):
            columns[name] = variable.values[starts]
    _print_columns(columns)


def _monitor(chart: Chart, process: Process, options: dict[str, Any]) -> None:
    output, is_default = take_output(options), process == Normal()
    reference_reading = take_reading(options, "reference_")
    if "reference" in options:
        path = options["reference"]
        saved = path.lower().endswith((".h5", ".hdf5", ".nc"))
        options["reference"] = files.load(path) if saved else read_data(path, **reference_reading)
    elif reference_reading != take_reading(options, "reference_"):
        raise ArgumentError("the options for a reference need --reference FILE")
    data = read_data(options.pop("file"), **take_reading(options, ""))
    result = arlsim.monitor(chart, data, None if is_default else process, **options)
    if is_default and "reference" not in options and np.nanmedian(abs(data.values)) > 4:
        warn("the data were taken to have mean 0 and sd 1: give --mean and --sd, or --reference FILE")
    output.emit(result, lambda result: _summarise_signals(result, data))


app.add_command(
    ChartCommands(
        "monitor",
        "Run a chart over your data, and report its signals. FILE is CSV, TSV or xlsx.",
        _monitor,
        CALIBRATE_OPTIONS,
        (
            click.Argument(["file"]),
            *reading_options(),
            click.Option(
                ["--reference"],
                metavar="FILE",
                help="Estimate the process from these Phase I data, or take it from a saved result of estimate. "
                "--reference-rows, --reference-sheet and so on say how they are read.",
            ),
            *reading_options("reference_", hidden=True),
            option("alpha", "Give Šidák intervals for the means, with joint coverage 1 - alpha."),
        ),
    )
)


def _summarise_estimate(result: xr.Dataset, data: Data) -> None:
    question = results.question_of(result)
    click.echo(f"{_source(data, result)}, n = {question['n']}, sigma by {question['sigma']}")
    for names in (("mean", "sd"), ("corr",), ("serial",)):
        if names[0] in result:
            table = result[[*names, *(f"{name}_error" for name in names)]]
            table = table.to_dataframe().reset_index() if table.dims else table.expand_dims("row").to_dataframe()
            table = table[table["variable"] != table["other"]] if "other" in table else table
            columns = {dim: table[dim].tolist() for dim in result[names[0]].dims or ("variable",)}
            estimates = {name: list(map(format_estimate, table[name], table[f"{name}_error"])) for name in names}
            _print_columns(columns | estimates)
    click.echo(f"\nProcess: {arlsim.process_of(result)!r}")
    rounds = result["removed"].values
    order = np.flatnonzero(rounds)[np.argsort(rounds[rounds > 0], kind="stable")]
    click.echo(f"Kept {int(result['size']):,} of {len(rounds):,} samples" + (", and removed:" if len(order) else "."))
    if len(order):
        headings = {"round": "removed", "sample": "sample", "label": "label", "chart": "removed_by"}
        _print_columns({heading: result[name].values[order] for heading, name in headings.items() if name in result})


def _estimate(**given: Any) -> None:
    options = {name: value for name, value in given.items() if value is not None}
    output = take_output(options)
    data = read_data(options.pop("file"), **take_reading(options, ""))
    result = arlsim.estimate(data, **options)
    output.emit(result, lambda result: _summarise_estimate(result, data))


app.add_command(
    click.Command(
        "estimate",
        help="Phase I: estimate the in-control process from your data. FILE is CSV, TSV or xlsx.",
        callback=_estimate,
        params=[
            click.Argument(["file"]),
            option("n", "Subgroup size, unless the file tells it."),
            option("p", "Number of variables, unless the file tells it."),
            option("sigma", "pooled, range, sd, moving_range or overall."),
            option("lags", "Also estimate this many serial correlations."),
            click.Option(["--remove/--no-remove"], default=True, help="Remove the subgroups that signal."),
            option("limit", "Of the charts that remove subgroups, in standard deviations.  [default: 3]"),
            option("alpha", "False-alarm probability of the T² chart of several variables.  [default: 0.0027]"),
            *reading_options(),
            *OUTPUT_OPTIONS,
        ],
    )
)
