"""What a command does with its result: a table or JSON on stdout, a file, a picture."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from arlsim import files, plots, results
from arlsim.errors import UnknownNameError

if TYPE_CHECKING:
    import xarray as xr

OUTPUT_OPTIONS = (
    click.Option(["--json", "as_json"], is_flag=True, help="Print the dataset as JSON instead of a table."),
    click.Option(["-o", "--output"], metavar="FILE", help="Also write the result to a .h5 or .csv file."),
    click.Option(["--plot"], metavar="FILE", help="Also draw the result into a .png, .pdf or .svg file."),
)
_SUFFIXES = (".h5", ".hdf5", ".nc", ".csv")
_MAX_ROWS = 200
# Fixed, so that a command prints the same on a terminal and into a file.
_MAX_WIDTH = 100


@dataclass(frozen=True)
class Output:
    as_json: bool = False
    output: str | None = None
    plot: str | None = None

    @classmethod
    def take(cls, options: dict[str, Any]) -> Output:
        """Remove the output options from a command's options, and check them before any work is done."""
        wanted = cls(*(options.pop(name, None) for name in ("as_json", "output", "plot")))
        if wanted.output is not None and files.check_writable(wanted.output).suffix.lower() not in _SUFFIXES:
            raise UnknownNameError("output format", Path(wanted.output).suffix, _SUFFIXES)
        if wanted.plot is not None:
            plots.picture_format(wanted.plot)
        return wanted

    def emit(self, result: xr.Dataset, show: Callable[[xr.Dataset], None] | None = None) -> None:
        # Whichever of these fails, the result has reached the user by the other.
        try:
            if self.as_json:
                click.echo(json.dumps(_strict(result.to_dict()), allow_nan=False))
            else:
                (show or print_tables)(result)
        finally:
            if self.output:
                files.save(result, self.output)
        if self.plot:
            plots.plot(result, self.plot)


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if value is None or isinstance(value, (str, int, float)) else str(value)


def format_estimate(value: Any, error: float = 0.0) -> str:
    """A value down to the second digit of its error, with at most 8 digits."""
    if not isinstance(value, (float, np.floating)):
        return str(value)
    value = float(value)
    if not math.isfinite(value) or error == 0:
        return f"{value:.8g}"
    if not math.isfinite(error) or error < 1e-7 * abs(value):
        return f"{value:.8g} ± {error:.1g}"
    decimals = 1 - math.floor(math.log10(error))
    return (
        f"{value:.{max(decimals, 0)}f} ± {error:.{max(decimals, 0)}f}"
        if decimals < 12
        else f"{value:.4g} ± {error:.2g}"
    )


def print_columns(columns: Mapping[Any, Sequence[str]]) -> None:
    """A table after an empty line. A single row that is too wide is printed down the page."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table, rows = Table(box=box.SIMPLE_HEAD, show_edge=False), list(zip(*columns.values(), strict=True))
    if len(rows) == 1 and sum(max(len(str(name)), len(cell)) + 3 for name, (cell,) in columns.items()) > _MAX_WIDTH:
        table.show_header, rows = False, [(str(name), cell) for name, (cell,) in columns.items()]
    else:
        for heading in columns:
            table.add_column(str(heading), justify="right")
    for row in rows:
        table.add_row(*row)
    click.echo()
    # A number that was folded or cut to fit the terminal could be misread.
    Console(markup=False, highlight=False, emoji=False, width=10_000).print(table)


def print_tables(result: xr.Dataset) -> None:
    """One table for each set of dimensions. An estimate and its error share a column."""
    simulated = "rep" in result.dims or ("reps" in result and bool((result["reps"] > 0).any()))
    seed = f", seed {result.attrs['seed']}" if simulated and "seed" in result.attrs else ""
    fixed = "".join(f", {name} = {format_estimate(x.item())}" for name, x in result.coords.items() if not x.dims)
    click.echo(results.describe(result) + fixed + seed)
    hidden = {f"{name}_error" for name in result.data_vars}
    # A limit that the chart does not have is NaN.
    hidden |= {name for name in ("limit", "lcl", "ucl") if name in result.data_vars and result[name].isnull().all()}
    if "method" in result and bool(result["method"].isin(["exact", "markov"]).all()) and not simulated:
        hidden |= {"reps", "capped"}
    groups: dict[tuple, list[str]] = {}
    for name in map(str, result.data_vars):
        if name not in hidden:
            groups.setdefault(result[name].dims, []).append(name)
    for dims, names in groups.items():
        shape = [result.sizes[dim] for dim in dims]
        labels = [str(name) for name, coord in result.coords.items() if coord.dims and name not in dims]
        names = [name for name in labels if set(result[name].dims) <= set(dims)] + names
        shown = np.unravel_index(np.arange(min(math.prod(shape), _MAX_ROWS)), shape) if dims else ()
        print_columns({name: _column(result, name, dict(zip(dims, shown, strict=True))) for name in (*dims, *names)})
        if math.prod(shape) > _MAX_ROWS:
            click.echo(f"... the first {_MAX_ROWS} of {math.prod(shape):,} rows; --json and -o give them all")


def _column(result: xr.Dataset, name: str, rows: dict[Any, np.ndarray]) -> list[str]:
    def pick(variable: xr.DataArray) -> np.ndarray:
        return np.atleast_1d(variable.values[tuple(rows[dim] for dim in variable.dims)])

    values = pick(result[name])
    errors = pick(result[f"{name}_error"]) if f"{name}_error" in result else 0.0
    return [format_estimate(*pair) for pair in zip(values, np.broadcast_to(errors, len(values)), strict=True)]
