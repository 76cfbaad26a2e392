"""Commands of the form ``arlsim QUESTION CHART --option value``, built from the declared parameters."""

from __future__ import annotations

import csv
import dataclasses
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import click

from arlsim.charts.base import Chart
from arlsim.cli.output import OUTPUT_OPTIONS
from arlsim.cli.sections import SectionedCommand, Sections
from arlsim.errors import ArgumentError
from arlsim.processes.base import Process
from arlsim.processes.empirical import Empirical
from arlsim.reading import Reading, read_data
from arlsim.scenario import Change, Phase1
from arlsim.settings import Settings
from arlsim.target import Target


def parse_value(text: str) -> Any:
    """A number or a word; commas make a list, and semicolons the rows of a matrix. Text with brackets stays whole."""
    if "(" in text:
        return text.strip()
    for separator in ";,":
        if separator in text:
            return [parse_value(part) for part in text.strip().rstrip(separator).split(separator)]
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text.strip()


def option(name: str, help: str, *aliases: str, is_flag: bool = False, hidden: bool = False) -> click.Option:
    """An option whose value is None unless it is given. The library checks the value, not the command line."""
    spellings = [f"--{spelling.replace('_', '-')}" for spelling in (*aliases, name)]
    if is_flag:
        return click.Option([*spellings, name], is_flag=True, default=None, help=help, hidden=hidden)
    return click.Option([*spellings, name], type=parse_value, metavar="VALUE", help=help, hidden=hidden)


def _declared(name: str, field: dataclasses.Field, *aliases: str, hidden: bool = False) -> click.Option:
    shown = field.default not in (None, (), dataclasses.MISSING) and not isinstance(field.default, bool)
    help = field.metadata["help"] + (f"  [default: {field.default}]" if shown else "")
    return option(name, help, *aliases, is_flag=field.default is False, hidden=hidden)


def _name_or_number(text: str) -> str | int:
    return int(text) if text.strip().isascii() and text.strip().isdigit() else text


def _names(text: str) -> list[str | int]:
    """Separated by commas; quotes keep a name that holds one together."""
    return [_name_or_number(name) for name in next(csv.reader([" ".join(text.split())], skipinitialspace=True), [])]


def reading_options(prefix: str = "", taken: Collection[str] | None = None, hidden: bool = False) -> list[click.Option]:
    """How a file is read. With ``taken``, the other names also work without the prefix."""
    types: dict[str, Any] = {"columns": _names, "subgroup": _name_or_number, "sheet": _name_or_number}
    types |= dict.fromkeys(("separator", "decimal", "encoding"), str)
    options = []
    for name, field in Reading.parameters.items():
        spellings = [name] * (taken is not None and name not in taken) + [prefix + name]
        flags = [f"--{spelling.replace('_', '-')}" for spelling in spellings]
        kind, help = types.get(name, parse_value), field.metadata["help"]
        options.append(click.Option([*flags, prefix + name], type=kind, metavar="VALUE", help=help, hidden=hidden))
    return options


def take_reading(values: dict[str, Any], prefix: str) -> dict[str, Any]:
    """Remove the options for one file. Unprefixed ones, which a command has for its main file, are its defaults."""
    shared = Reading.parameters.keys() - {"rows", "header", "sheet"} if prefix and "file" in values else ()
    inherited = {name: values[name] for name in shared if name in values}
    return inherited | {name: values.pop(prefix + name) for name in Reading.parameters if prefix + name in values}


def _process_sections(taken: Collection[str], with_after: bool) -> Sections:
    kinds = {name: kind for name, kind in Process.kinds().items() if kind.on_command_line}
    users: dict[str, list[str]] = {}
    for kind, process in kinds.items():
        for name in process.parameters:
            users.setdefault(name, []).append(kind)
    options = [option("process", f"One of {', '.join(kinds)}.  [default: normal]")]
    for name, used_by in users.items():
        field = kinds["normal" if "normal" in used_by else used_by[0]].parameters[name]
        help, is_flag = f"{field.metadata['help']}  [{', '.join(used_by)}]", field.default is False
        options.append(option(f"process_{name}", help, *([] if name in taken else [name]), is_flag=is_flag))
        if with_after:
            options.append(option(f"after_{name}", help, is_flag=is_flag, hidden=True))
    bootstrap = [
        click.Option(["--data"], metavar="FILE", help="The process is a bootstrap of this CSV, TSV or xlsx file."),
        _declared("data_block", Empirical.parameters["block"], *([] if "block" in taken else ["block"])),
        *reading_options("data_", {*taken, *users}, hidden="columns" in taken),
    ]
    return {"The process": options, "Your data as the process": bootstrap}


def shared_sections(names: Collection[str], taken: Collection[str] = ()) -> Sections:
    """The options with these names, and those of the process and the output. ``taken`` are a command's own."""
    special = {
        "after": option("after", "The out-of-control process; set its parameters like --after-mean."),
        "n_jobs": _declared("n_jobs", Settings.parameters["n_jobs"], "jobs"),
        "progress": click.Option(["--progress/--no-progress"], default=True, help="Show a bar on a terminal."),
    }
    change, target, settings = (
        [special.get(name) or _declared(name, field) for name, field in part.parameters.items() if name in names]
        for part in (Change, Target, Settings)
    )
    unit = option("unit", "Count run lengths in samples, items or time.  [default: samples]")
    return {
        "The change": change,
        "Calibration": target,
        **_process_sections({*names, *taken}, "after" in names),
        "Estimated parameters": [_declared(f"phase1_{name}", field) for name, field in Phase1.parameters.items()],
        "Method": settings,
        "Output": [unit, *OUTPUT_OPTIONS],
    }


def _take(values: dict[str, Any], prefix: str) -> dict[str, Any]:
    return {name.removeprefix(prefix): values.pop(name) for name in list(values) if name.startswith(prefix)}


def _named_process(values: dict[str, Any]) -> Process:
    for name in values:
        if name.startswith("data_"):
            raise ArgumentError(f"--{name.removeprefix('data_')} goes with --data FILE")
    kind, parameters = Process.named(values.pop("process", "normal")), _take(values, "process_")
    if kind is Empirical:
        raise ArgumentError("the empirical process needs --data FILE")
    for name in parameters.keys() - kind.parameters.keys():
        users = [other for other, process in Process.kinds().items() if name in process.parameters]
        raise ArgumentError(f"the {kind.kind} process has no {name}; choose --process {' or '.join(users)}")
    return kind.from_dict(parameters)


def _bootstrap(values: dict[str, Any]) -> Process:
    if others := list(_take(values, "process_")):
        raise ArgumentError(f"--data is the whole process, so it does not go with --{others[0].replace('_', '-')}")
    if Process.named(values.pop("process", "empirical")) is not Empirical:
        raise ArgumentError("--data is the whole process, so it does not go with --process")
    return Empirical(read_data(values.pop("data"), **take_reading(values, "data_")), values.pop("data_block", None))


def build_process(values: dict[str, Any]) -> tuple[Process, dict[str, Any]]:
    """Sort the given options into the process and the rest."""
    process = _bootstrap(values) if "data" in values else _named_process(values)
    if (changed := _take(values, "after_")) or "after" in values:
        after = Process.named(values.get("after", process.kind))
        values["after"] = process.replace(**changed) if after is type(process) else after.from_dict(changed)
    if phase1 := _take(values, "phase1_"):
        values["phase1"] = Phase1.from_dict(phase1)
    return process, values


def _build(kind: type[Chart], values: dict[str, Any]) -> tuple[Chart, Process, dict[str, Any]]:
    chart = kind.from_dict({name: values.pop(name) for name in kind.parameters if name in values})
    return chart, *build_process(values)


class ChartCommands(click.Group):
    """A question, with a subcommand for each kind of chart.

    ``run(chart, process, options)`` does the work. ``shared`` names the shared options that it takes, and
    ``own`` are further options and arguments. Only options that were given are passed on, those of the output too.
    """

    def __init__(
        self,
        name: str,
        help: str,
        run: Callable[[Chart, Process, dict[str, Any]], int | None],
        shared: Collection[str],
        own: Sequence[click.Parameter] = (),
    ) -> None:
        super().__init__(name, help=help, options_metavar="", subcommand_metavar="CHART [OPTIONS]")
        self.run, self.shared, self.own = run, shared, own

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0].startswith("-") and args[0] not in ctx.help_option_names:
            raise ArgumentError(f"name the chart before {args[0]}: one of {', '.join(self.list_commands(ctx))}")
        return super().parse_args(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Charts"):
            formatter.write_text(", ".join(self.list_commands(ctx)))
        formatter.write_paragraph()
        formatter.write_text(f"'{ctx.command_path} CHART --help' describes a chart, and lists the options.")

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [kind.replace("_", "-") for kind in self._kinds()]

    @staticmethod
    def _kinds() -> Mapping[str, type[Chart]]:
        return {name: kind for name, kind in Chart.kinds().items() if kind.on_command_line}

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        kind = Chart.named(cmd_name)
        if not kind.on_command_line:
            raise ArgumentError(f"a {kind.__name__} chart is made in Python or in a study file, not from options")
        taken = {*kind.parameters, *(str(parameter.name) for parameter in self.own)}
        sections = {
            "The chart": [_declared(name, field) for name, field in kind.parameters.items()],
            f"Options of {self.name}": self.own,
            **shared_sections(self.shared, taken),
        }

        def callback(**values: Any) -> int | None:
            return self.run(*_build(kind, {name: x for name, x in values.items() if x is not None and x != ()}))

        about = (inspect.getdoc(kind) or "").replace("``", "")
        return SectionedCommand(cmd_name, sections, callback=callback, help=f"{self.help}\n\n{kind.__name__}: {about}")
