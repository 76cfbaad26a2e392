"""fit: Pólya and negative binomial processes from a file of events."""

from __future__ import annotations

from typing import Any

import click

import arlsim
from arlsim.cli.app import app
from arlsim.cli.commands._inputs import take_output
from arlsim.cli.options import option, reading_options, take_reading
from arlsim.cli.output import OUTPUT_OPTIONS
from arlsim.reading import read_data

fit = click.Group("fit", help="Fit a Pólya or negative binomial process to events. FILE is CSV, TSV or xlsx.")
app.add_command(fit)


def _add(name: str, help: str, *own: click.Option) -> None:
    def run(**given: Any) -> None:
        options = {key: value for key, value in given.items() if value is not None}
        output = take_output(options)
        data = read_data(options.pop("file"), **take_reading(options, ""))
        output.emit(getattr(arlsim.events, f"fit_{name.replace('-', '_')}")(data, **options))

    level = option("level", "Of the interval for the contagion.  [default: 0.95]")
    outputs = [each for each in OUTPUT_OPTIONS if each.name != "plot"]
    params = [click.Argument(["file"]), *own, level, *reading_options(), *outputs]
    fit.add_command(click.Command(name, help=help, callback=run, params=params))


_add(
    "polya",
    "Independent paths, each with a rate of its own. --subgroup names the column that labels them.",
    click.Option(["--kind"], required=True, metavar="VALUE", help="counts, totals, intervals or times."),
    option("exposure", "The length of a window of counts, or else the time for which a path was watched."),
    option("paths", "rows or columns: what a path is in a table with several columns."),
)
_add(
    "negative-binomial",
    "Independent counts, in one column.",
    option("frequencies", "The column that says how often each count occurred."),
    option("method", "ml or moments.  [default: ml]"),
)
