"""sweep, status, merge, show and sbatch."""

from __future__ import annotations

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from arlsim import checks, files
from arlsim.cli.app import app
from arlsim.cli.commands._inputs import spare_inputs, take_output
from arlsim.cli.options import parse_value
from arlsim.cli.output import OUTPUT_OPTIONS, Output
from arlsim.errors import ArgumentError, UnknownNameError, warn

if TYPE_CHECKING:
    import xarray as xr

    from arlsim.sweeps.study import Study

# Without these, a lower bound or an empty cell would pass for a result.
_CAVEATS = ("capped", "missing", "warning", "failure")


def _read(path: str, given: dict[str, Any]) -> tuple[Study, dict[str, Any]]:
    """The study in a file, and how to run it. Options come before the file's own keys."""
    from arlsim.sweeps.study import Study
    from arlsim.sweeps.study_file import RUN_KEYS, read_study

    options = read_study(path)
    how = {name: options.pop(name) for name in RUN_KEYS if name in options}
    question, chart, process, over = (options.pop(name, None) for name in ("question", "chart", "process", "over"))
    how |= {name: x for name, x in given.items() if x is not None}
    return Study.parse(question, chart, process, over, options), how


@app.command(params=list(OUTPUT_OPTIONS))
@click.argument("study")
@click.option("--store", metavar="FILE", help="The .h5 result. Finished cells are kept beside it, for a resume.")
@click.option("--jobs", "--n-jobs", "n_jobs", type=parse_value, metavar="N", help="Workers; all cores by default.")
@click.option("--shard", metavar="I/N", help="Compute only share I of N, counted from 0.")
@click.option("--time-limit", metavar="TIME", help="Stop in good order after this long, such as 90s, 30m or 4h.")
@click.option("--scheduler", "client", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@click.option("--progress/--no-progress", default=None, help="Show a bar on a terminal.")
def sweep(study: str, **options: Any) -> int:
    """Run the study in a TOML file, or go on with it.

    The exit status is 1 if cells failed, and 143 after SIGTERM.
    """
    from arlsim.sweeps.running import run

    output = take_output(options)
    parsed, how = _read(study, options)
    try:
        ended = run(parsed, progress=how.pop("progress", True), **how)
    except SystemExit:
        click.echo("arlsim: stopped: terminated", err=True)
        raise
    cells, own = ended.cells, ended.own
    if ended.store and (ended.is_shard or cells.missing.any()) and output == Output():
        ended.warn()
        what = "this shard's " if ended.is_shard else ""
        click.echo(f"{cells.done.sum():,} of {what}{own.sum():,} cells are done, and stored in {ended.store.folder}")
    else:
        output.emit(ended.result())
    return int(cells.failed.any())


@app.command()
@click.argument("store")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
def status(store: str, as_json: bool) -> None:
    """Tell what is done, failed and missing in a sweep's store."""
    from arlsim.sweeps.store import status

    found = status(store)
    click.echo(json.dumps(dataclasses.asdict(found)) if as_json else found)


@app.command()
@click.argument("store")
@click.option("--partial", is_flag=True, help="Merge even if cells are missing; they are marked.")
def merge(store: str, partial: bool) -> int:
    """Gather a sweep's cells into its one HDF5 file.

    The exit status is 1 if cells failed, and 2 if cells are missing.
    """
    from arlsim.sweeps.store import Store, merge

    result = merge(store, partial=partial)
    shape = ", ".join(f"{dim}: {size:,}" for dim, size in result.sizes.items())
    click.echo(f"wrote {Store(store).path} ({shape})")
    return int("failure" in result)


@app.command(params=list(OUTPUT_OPTIONS))
@click.argument("file")
@click.option("--select", multiple=True, metavar="NAME=VALUES", help="Keep only these labels, such as lam=0.1,0.2.")
@click.option("--variables", metavar="NAMES", help="Keep only these variables, with their errors and caveats.")
def show(file: str, select: tuple[str, ...], variables: str | None, **options: Any) -> None:
    """Print, plot or export a saved result. A sweep is shown as far as it has come."""
    output = take_output(options)
    result = _current(file)
    for selection in select:
        result = _selected(result, selection)
    if "missing" in result and (count := int(result["missing"].sum())):
        warn(f"the sweep is not complete: {count:,} of {result['missing'].size:,} cells are missing")
    if variables:
        names = [name.strip() for name in variables.split(",")]
        for name in set(names) - result.data_vars.keys():
            raise UnknownNameError("variable", name, map(str, result.data_vars))
        names += [name for name in _CAVEATS if name in result and result[name].fillna(0).values.astype(bool).any()]
        kept = dict.fromkeys(each for name in names for each in (name, f"{name}_error") if each in result)
        result = result[list(kept)]
    output.emit(result)


def _current(file: str) -> xr.Dataset:
    """A sweep's folder may be ahead of its merged file."""
    from arlsim.sweeps.store import Store

    store = Store(file)
    if not store.folder.is_dir():
        return files.load(file)
    cells = store.cells()
    if cells.missing.any() and store.path.exists():
        merged = files.load(store.path)
        if "missing" not in merged:
            warn(f"this is the last merged result; the store's latest grid has {cells.missing.sum():,} missing cells")
            return merged
    return cells.dataset()


def _selected(result: xr.Dataset, selection: str) -> xr.Dataset:
    name, _, text = (part.strip() for part in selection.partition("="))
    if name not in result.dims:
        raise UnknownNameError("dimension", name, map(str, result.dims))
    labels = result[name].values.tolist()
    wanted = [text] if text in labels else [part.strip() for part in text.split(",")]
    places = []
    for label in wanted:
        matches = [i for i, x in enumerate(labels) if str(x) == label or x == parse_value(label)]
        if not matches:
            raise UnknownNameError(name, label, map(str, labels[:50]))
        places += matches
    return result.isel({name: places})


@app.command()
@click.argument("study")
@click.option("--store", metavar="FILE", help="The .h5 result, in a folder that all nodes share.")
@click.option("--shards", type=parse_value, metavar="N", required=True, help="Number of tasks in the array.")
@click.option("--jobs", type=parse_value, metavar="N", default="1", show_default=True, help="Cores for each task.")
@click.option("--time", default="1h", metavar="TIME", show_default=True, help="Wall time of each task.")
@click.option("--option", "extra", multiple=True, metavar="TEXT", help="For sbatch, such as --option=--mem=2G.")
@click.option("-o", "--output", metavar="FILE", help="Write the script here instead of printing it.")
def sbatch(study: str, store: str | None, shards: Any, jobs: Any, time: str, extra: Any, output: str | None) -> None:
    """Write the script that runs a study as a SLURM job array."""
    from arlsim.sweeps.sbatch import script
    from arlsim.sweeps.shards import MAX_SHARDS
    from arlsim.sweeps.stopping import seconds

    spare_inputs([output])
    _, how = _read(study, {"store": store})
    if "store" not in how:
        raise ArgumentError("a job array needs a store: give --store")
    shards, jobs = checks.whole(1, MAX_SHARDS)("shards", shards), checks.whole(1, 4096)("jobs", jobs)
    text = script(Path(study), files.check_writable(how["store"]), shards, jobs, seconds("time", time), extra)
    if output is None:
        click.echo(text, nl=False)
        return
    with files.replacing(output) as temporary:
        temporary.write_text(text, encoding="utf-8")
