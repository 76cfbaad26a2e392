"""What a source work is made of: its printed tables, a recipe for each, and its errata.

A source is a package with a ``SOURCE`` and a folder ``printed``. There, table 7.1 is ``table-7.1.csv`` and table
appendix-a is ``appendix-a.csv``: one printed number a row, as text in the column ``printed``, and empty where it is
unreadable. ``printed_se`` is its printed standard error, and the other columns say which number it is.

A recipe gets some rows of its table and an ``Effort``, and gives one ``Cell`` for each row, in order. It states what
the value is and how uncertain; verdicts are not its business.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import resources
from typing import TYPE_CHECKING, Any

import pandas as pd

from arlsim_experiments.effort import Effort

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Cell:
    """The recomputed counterpart of one printed number.

    value
        The correct value, or text where a word is printed. For one random draw, the centre of its law.
    error
        Our standard error, or the numerical error of an exact method.
    source_error
        The standard error of the printed number, if the source simulated it.
    rounding
        How far the rounding of printed inputs can move the value. That of the printed number itself is read from
        its digits.
    law
        For a random draw that is far from normal, its law instead of ``source_error``: an object with ``cdf`` and
        ``sf``, such as a frozen SciPy distribution, or an array of simulated draws.
    slips
        What the source's approximations or slips give, as values or cells, under the names of their errata.
    amended
        Where the number is right for its method, but the method is at fault: what the right method gives, under the
        name of the erratum. It is shown beside the cell, and has no part in the verdict.
    unchecked
        Why the number cannot be checked.
    """

    value: Any = math.nan
    error: Any = 0.0
    source_error: Any = 0.0
    rounding: Any = 0.0
    law: Any = None
    slips: Mapping[str, Any] = field(default_factory=dict)
    amended: Mapping[str, Any] = field(default_factory=dict)
    unchecked: str = ""


Recipe = Callable[[pd.DataFrame, Effort], Iterable[Cell]]


def by_row(cell_of: Callable[[Any, Effort], Cell]) -> Recipe:
    """A recipe from a function of one row, which is a named tuple."""

    @functools.wraps(cell_of)
    def recipe(rows: pd.DataFrame, effort: Effort) -> list[Cell]:
        return [cell_of(row, effort) for row in rows.itertuples()]

    return recipe


@dataclass(frozen=True)
class Table:
    """A printed table. ``long`` says that its recipe calls ``effort.sweep``, so that shards take part in it.

    The report makes one block for each value of the columns in ``blocks``, and one column for each value of those
    in ``across``. The other columns label the rows, but for those in ``hidden``.
    """

    id: str
    title: str
    recipe: Recipe
    across: Sequence[str] = ("quantity",)
    blocks: Sequence[str] = ()
    hidden: Sequence[str] = ()
    long: bool = False


@dataclass(frozen=True)
class Erratum:
    """A known fault or approximation of a source.

    ``cells`` maps tables to a ``DataFrame.query`` of the rows that it explains, or to "" for all. Cells that have a
    slip or an amended value of this ``name`` need not be listed.
    """

    name: str
    text: str
    cells: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Plot:
    """A key figure. ``draw`` gets the audited ``table`` and the effort, and returns a matplotlib figure."""

    name: str
    caption: str
    table: str
    draw: Callable[[xr.Dataset, Effort], Figure]


@dataclass(frozen=True)
class Source:
    """A published work. ``left_out`` maps its tables that are not regenerated to the reason."""

    citation: str
    tables: Sequence[Table]
    errata: Sequence[Erratum] = ()
    plots: Sequence[Plot] = ()
    left_out: Mapping[str, str] = field(default_factory=dict)


def printed(source: str, name: str) -> pd.DataFrame:
    """A whole table or data file of a source. A table gains ``number``, which is ``printed`` as a number or NaN."""
    folder = resources.files(f"arlsim_experiments.{source}") / "printed"
    file = folder / f"{name}.csv" if (folder / f"{name}.csv").is_file() else folder / f"table-{name}.csv"
    with file.open(encoding="utf-8") as text:
        rows = pd.read_csv(text, dtype={"printed": str}, keep_default_na=False, na_values=[""])
    if "printed" in rows:
        rows["printed"] = rows.printed.fillna("")
        rows["number"] = pd.to_numeric(rows.printed, errors="coerce").astype(float)
    return rows
