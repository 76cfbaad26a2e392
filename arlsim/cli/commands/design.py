"""optimize, page-design and sample-size."""

from collections.abc import Iterable
from typing import Any

import click

from arlsim.cli.commands.questions import add_question
from arlsim.cli.options import option, parse_value
from arlsim.errors import ArgumentError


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

add_question(
    "optimize",
    "The constants that minimise the ARL after a shift.",
    _vary("What to optimise."),
    _WEIGHTS,
)
add_question(
    "page_design",
    "Page's scheme: the best sample size and limit, counted in items.",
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
