"""arl, distribution, simulate and calibrate."""

from collections.abc import Collection
from typing import Any

import click

import arlsim
from arlsim.charts.base import Chart
from arlsim.cli.app import app
from arlsim.cli.commands._inputs import take_output
from arlsim.cli.options import ChartCommands, option
from arlsim.processes.base import Process
from arlsim.request import CALIBRATE_OPTIONS, OPTION_NAMES


def add_question(name: str, help: str, *own: click.Parameter, shared: Collection[str] = OPTION_NAMES) -> None:
    """Add a command that passes its options to the library's function of that name."""

    def run(chart: Chart, process: Process, options: dict[str, Any]) -> None:
        output = take_output(options)
        output.emit(getattr(arlsim, name)(chart, process, **options))

    app.add_command(ChartCommands(name.replace("_", "-"), help, run, shared, own))


add_question("arl", "Average run length of a chart, and its standard deviation.")
add_question(
    "distribution",
    "Quantiles, survival function and moments of the run length.",
    option("prob", "Probabilities of the quantiles.  [default: 0.05,0.25,0.5,0.75,0.95]"),
    option("t", "Give P(run length > t) at these lengths."),
)
add_question("simulate", "Raw simulated run lengths.")
add_question("calibrate", "The limit that meets a target for false alarms.", shared=CALIBRATE_OPTIONS)
