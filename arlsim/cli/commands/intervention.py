"""intervention: fit and test a moving average that changes at a known time."""

from __future__ import annotations

from typing import Any

import click

import arlsim
from arlsim.cli.app import app
from arlsim.cli.commands._inputs import take_output
from arlsim.cli.options import option, reading_options, take_reading
from arlsim.cli.output import OUTPUT_OPTIONS
from arlsim.reading import read_data

group = click.Group("intervention", help="Analyse a series that changes at a known time. FILE is CSV, TSV or xlsx.")
app.add_command(group)


def _add(name: str, function: str, help: str, *own: click.Option) -> None:
    def run(**given: Any) -> None:
        options = {key: value for key, value in given.items() if value is not None}
        output = take_output(options)
        series = read_data(options.pop("file"), **take_reading(options, ""))
        output.emit(getattr(arlsim.intervention, function)(series, **options))

    params = [
        click.Argument(["file"]),
        click.Option(["--n-before"], type=int, required=True, help="The number of values before the intervention."),
        option("order", "Of the moving average: 1 or 2.  [default: 1]"),
        *own,
        *(each for each in reading_options() if each.name not in ("subgroup", "missing")),
        *(each for each in OUTPUT_OPTIONS if each.name != "plot"),
    ]
    group.add_command(click.Command(name, help=help, callback=run, params=params))


_add(
    "fit",
    "fit",
    "Estimate the level, its step and the coefficients.",
    option("consequence", "multi if the coefficients change too, otherwise single.  [default: multi]"),
    option("method", "ml (exact likelihood) or cls (conditional least squares).  [default: ml]"),
)
_add("test", "likelihood_ratio_test", "Test whether the coefficients changed, by the likelihood ratio.")
