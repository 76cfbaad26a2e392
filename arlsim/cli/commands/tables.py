"""tables: regenerate published tables, and audit them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from arlsim.cli.app import app
from arlsim.cli.commands._inputs import spare_inputs, take_output
from arlsim.cli.options import option, parse_value
from arlsim.cli.output import OUTPUT_OPTIONS, Output
from arlsim.errors import ArgumentError
from arlsim.reading import Reading

if TYPE_CHECKING:
    import pandas as pd

    from arlsim_experiments import Audit

_READING = ("rows", "header", "sheet", "separator", "decimal", "encoding")
_OWN_OPTIONS = ("printed", "source_reps", *_READING)
_MAX_ROWS = 200


def _reading_option(name: str) -> click.Option:
    help = f"For --printed. {Reading.parameters[name].metadata['help']}"
    is_text = name in ("separator", "decimal", "encoding")
    return click.Option([f"--{name}"], metavar="TEXT", help=help) if is_text else option(name, help)


@app.command()
@click.argument("source", required=False)
@click.option("--table", multiple=True, metavar="ID", help="Only this table, or these, such as 7.5,7.6.")
@click.option("--list", "only_list", is_flag=True, help="List the source's tables, and compute nothing.")
@click.option("--out", metavar="DIR", help="Write the HTML report, the figures, and HDF5 and CSV for each table.")
@click.option("--reps", type=parse_value, metavar="N", help="Runs for each simulated cell; 10,000 by default.")
@click.option("--seed", type=parse_value, metavar="N", help="Random seed; 1 by default.")
@click.option("--jobs", "--n-jobs", "n_jobs", type=parse_value, metavar="N", help="Workers; all cores by default.")
@click.option("--store", metavar="PATH", help="Keep finished cells in this folder (for a study, a .h5), for a resume.")
@click.option("--shard", metavar="I/N", help="Only add share I of N, counted from 0, to the store.")
@click.option("--progress/--no-progress", default=True, help="Show a bar on a terminal.")
@click.option("--printed", metavar="FILE", help="Your own table; by default the .csv file named like the study.")
@click.option("--source-reps", type=parse_value, metavar="N", help="The runs behind each number of your own table.")
def tables(source: str | None, table: tuple[str, ...], only_list: bool, out: str | None, **options: Any) -> None:
    """Regenerate published tables, and audit them cell by cell.

    SOURCE is a published work, or all, or the study file (.toml) of a table of your own. Without it, the tables
    are listed. Cells that differ are findings, and leave the exit status at 0.

    \b
    arlsim tables kapatou1996 --table 7.5 --out audit
    arlsim tables study.toml --printed table3.csv
    """
    import arlsim_experiments as experiments
    from arlsim_experiments.audit import check_folder

    output, progress = take_output(options), options.pop("progress")
    if out is not None:
        check_folder(out)
    given = {name: value for name, value in options.items() if value is not None}
    ids = [id for text in table for id in text.split(",")] or None
    if source is not None and source.lower().endswith(".toml"):
        _refuse({"table": ids, "list": only_list, "shard": given.get("shard")}, "does not go with a study file")
        study = Path(source)
        reported = [Path(out, "summary.csv"), Path(out, "own", f"{study.stem}.csv")] if out is not None else []
        spare_inputs([output.output, *reported], Path(given.get("printed", study.with_suffix(".csv"))))
        return _emit(experiments.check(source, progress=progress, **given), output, out)
    listing = experiments.tables("all" if source is None else source, ids)
    if source is None or only_list:
        _refuse(given | {"out": out}, "does not go with a list of tables: give a source, or all, to regenerate")
        return output.emit(listing.rename_axis("row").to_xarray(), lambda _: _print(listing))
    _refuse({name: given.get(name) for name in _OWN_OPTIONS}, "goes with the study file of your own table")
    if "shard" in given:
        wanted = {"out": out, "json": output.as_json, "output": output.output}
        _refuse(wanted, "does not go with --shard: give it to the last run, which gathers the shards")
        experiments.regenerate(source, ids, progress=progress, **given)
        return click.echo(f"shard {given['shard']} is in {given['store']}; run without --shard to gather the shards")
    return _emit(experiments.regenerate(source, ids, progress=progress, **given), output, out)


tables.params += [*map(_reading_option, _READING), *(each for each in OUTPUT_OPTIONS if each.name != "plot")]


def _refuse(options: dict[str, Any], why: str) -> None:
    for name, value in options.items():
        if value is not None and value is not False:
            raise ArgumentError(f"--{name.replace('_', '-')} {why}")


def _emit(audit: Audit, output: Output, out: str | None) -> None:
    from arlsim_experiments.audit import save_csv

    cells = next(iter(audit.values())) if len(audit) == 1 else audit.cells()
    to_csv = output.output if str(output.output).lower().endswith(".csv") else None
    try:
        (dataclasses.replace(output, output=None) if to_csv else output).emit(cells, lambda _: _show(audit))
    finally:
        if to_csv:
            save_csv(cells, to_csv)
        if out is not None:
            click.echo(f"wrote {audit.write(out)}", err=output.as_json)


def _show(audit: Audit) -> None:
    """The cells of one table, or those that differ in several; then the counts."""
    from arlsim_experiments.layout import beside

    cells, summary = audit.cells().to_dataframe(), audit.summary()
    if len(audit) > 1:
        summary.loc[len(summary)] = ["all", "", *summary.iloc[:, 2:].sum()]
        cells = cells[cells.verdict == "differs"]
    elif len(cells) > _MAX_ROWS:
        cells = cells[cells.verdict != "agrees"]
    if len(shown := cells.head(_MAX_ROWS)):
        ours = [x.value_text or beside(x.printed, x.value, x.value_error) for x in shown.itertuples()]
        shown = shown.assign(ours=ours, note=shown.errata.where(shown.errata != "", shown.reason))
        names = ["source", "table"] * (len(audit) > 1) + ["where", "printed", "ours", "verdict", "note"]
        _print(shown[names], right=["printed", "ours"])
        more = len(cells) - len(shown)
        click.echo(f"... and {more:,} more; --out, -o and --json give every cell\n" if more else "")
    _print(summary)


def _print(frame: pd.DataFrame, right: Sequence[str] = ()) -> None:
    def aligned(name: str, texts: Iterable[Any]) -> list[str]:
        column = [name, *map(str, texts)]
        pad = str.rjust if name in right or frame[name].dtype.kind == "i" else str.ljust
        width = max(map(len, column))
        return [pad(text, width) for text in column]

    for row in zip(*(aligned(name, frame[name]) for name in frame), strict=True):
        click.echo("  ".join(row).rstrip())
