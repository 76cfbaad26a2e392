"""optimize, page-design, sample-size and compare."""

from collections.abc import Iterable
from typing import Any

import click

import arlsim
from arlsim.charts.base import Chart
from arlsim.cli.app import app
from arlsim.cli.commands._inputs import take_output
from arlsim.cli.commands.questions import add_question
from arlsim.cli.options import build_process, option, parse_value, shared_sections
from arlsim.cli.sections import SectionedCommand
from arlsim.errors import ArgumentError
from arlsim.request import OPTION_NAMES


def _assignments(words: Iterable[str], form: str) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for word in words:
        name, _, text = word.partition("=")
        name = name.strip().replace("-", "_")
        if not name or not text:
            raise ArgumentError(f"{word!r} is not of the form {form}")
        if name in values:
            raise ArgumentError(f"{name} is given twice")
        values[name] = parse_value(text)
    return values


def _vary(help: str) -> click.Option:
    def gather(context: click.Context, parameter: click.Parameter, words: tuple[str, ...]) -> dict[str, Any] | None:
        return _assignments(words, "NAME=LOW:HIGH or NAME=A,B,C") or None

    help += " A range is NAME=LOW:HIGH and a list NAME=A,B,C. Can be repeated."
    return click.Option(["--vary"], multiple=True, metavar="NAME=VALUES", callback=gather, help=help)


_WEIGHTS = option("weights", "Of the shifts in the mean ARL; a row for each direction if they differ.")

add_question("optimize", "The constants that minimise the ARL after a shift.", _vary("What to optimise."), _WEIGHTS)
add_question(
    "page_design",
    "Page's best sample size and limit, counted in items.",
    option("arl1", "Maximise the in-control ARL at this out-of-control ARL, instead of the reverse."),
    option("approximation", "'sankaran' approximates the power as the printed tables did."),
    _vary("Restrict n, or optimise further constants."),
)
add_question(
    "sample_size",
    "The smallest subgroup that reaches a power or an ARL.",
    option("power", "The wanted probability of a signal after the change."),
    option("within", "The samples in which that signal must come.  [default: 1]"),
    option("arl1", "The largest acceptable ARL after the change."),
    option("max_n", "The largest n to try.  [default: 10000]"),
)


def _chart(text: str) -> Chart:
    name, *words = text.split() or [""]
    kind, values = Chart.named(name), _assignments(words, "NAME=VALUE")
    if not kind.on_command_line:
        raise ArgumentError(f"a {kind.__name__} chart is made in Python or in a study file, not from options")
    return kind.from_dict({name: {"true": True, "false": False}.get(str(x).lower(), x) for name, x in values.items()})


def compare(charts: tuple[str, ...], **values: Any) -> None:
    """ARLs of several charts at the same rate of false alarms.

    Each chart is one quoted argument: its kind, then NAME=VALUE for its parameters.

    \b
    arlsim compare shewhart "ewma lam=0.1" "cusum k=0.5" --arl0 370 --shift 0,0.5,1,2
    """
    process, options = build_process({name: x for name, x in values.items() if x is not None and x != ()})
    output = take_output(options)
    output.emit(arlsim.compare([_chart(text) for text in charts], process, **options))


_SECTIONS = {"Options of compare": [click.Argument(["charts"], nargs=-1, required=True), _WEIGHTS]}
app.add_command(
    SectionedCommand("compare", {**_SECTIONS, **shared_sections(OPTION_NAMES)}, callback=compare, help=compare.__doc__)
)
