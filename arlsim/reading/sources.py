"""``read_data``: files, data frames and arrays, by one route."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import checks
from arlsim.definition import Definition, parameter
from arlsim.errors import ArgumentError, warn
from arlsim.reading.data import Data

if TYPE_CHECKING:
    import pandas as pd


def _text(name: str, value: Any) -> str:
    if isinstance(value, str) and value:
        return value
    raise checks.refuse(name, "a text", value)


def _name_or_number(name: str, value: Any) -> str | int:
    return value if isinstance(value, str) else checks.whole(0)(name, value)


def _span(name: str, value: Any) -> tuple[int, ...]:
    if len(span := checks.sequence(checks.whole(0))(name, value)) == 2 and span[0] <= span[1]:
        return span
    raise checks.refuse(name, "the first and the last row", value)


def _separator(name: str, value: Any) -> str:
    words = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
    if len(found := words.get(_text(name, value), value)) == 1 and found.isascii() and found not in '"\r\n\0':
        return found
    raise checks.refuse(name, "one character, or 'tab' or 'space'", value)


class Reading(Definition):
    """How data are read. What is not given is found from the data."""

    columns: Any = parameter(
        checks.one_or_several(_name_or_number), "Columns to use, by name or by number from 1.", default=None
    )
    subgroup: Any = parameter(_name_or_number, "The column that labels the subgroups, or none.", default=None)
    missing: str = parameter(
        checks.choice("refuse", "drop"), "refuse a missing value, or drop its subgroup.", default="refuse"
    )
    rows: Any = parameter(_span, "The first and the last row to use, as the file numbers them.", default=None)
    header: int | None = parameter(checks.whole(0), "The row of the column names; 0 for none.", default=None)
    sheet: Any = parameter(_name_or_number, "The sheet of a workbook, by name or by number from 1.", default=None)
    separator: str | None = parameter(_separator, "Between the fields of a text file.", default=None)
    decimal: str | None = parameter(checks.choice(".", ","), "The decimal mark: a point or a comma.", default=None)
    encoding: str | None = parameter(_text, "Of a text file, such as cp1252.", default=None)

    @property
    def names(self) -> tuple[str | int, ...]:
        return () if self.columns is None else self.columns if isinstance(self.columns, tuple) else (self.columns,)


def read_data(source: Any, columns: Any = None, **options: Any) -> Data:
    """The numbers in a CSV, TSV or xlsx file, a data frame, a dict of columns or an array.

    A row is one item or one subgroup; an array may also be [sample, item, variable]. Without ``columns``, a table
    gives its columns of numbers, less those that number or date the rows. ``subgroup`` names a column whose equal,
    adjacent values mark a subgroup. The other options are ``missing``, ``rows``, ``header``, ``sheet``,
    ``separator``, ``decimal`` and ``encoding``: docs/data.md explains them. Rows and columns count from 1.

    >>> read_data({"day": [1, 2, 3], "width": ["10,5", "9,75", "10"]}).values.ravel().tolist()
    [10.5, 9.75, 10.0]
    """
    reading = Reading(columns=columns, **{name: value for name, value in options.items() if value is not None})
    if isinstance(source, Data):
        if reading != Reading():
            raise ArgumentError(f"{source.name} has been read already: give options such as columns to read_data")
        return source
    if isinstance(source, (str, os.PathLike)):
        from arlsim.reading.tables import read_table

        layout = {name: getattr(reading, name) for name in ("sheet", "header", "rows", "separator", "encoding")}
        expected = [name for name in (*reading.names, reading.subgroup) if isinstance(name, str) and name != "none"]
        return _from_table(read_table(source, **layout, decimal=reading.decimal, expected=expected), reading, True)
    for name in ("header", "sheet", "separator", "encoding"):
        if getattr(reading, name) is not None:
            raise ArgumentError(f"{name} is for files, not for a {type(source).__name__}")
    table, labelled, size = _as_table(source)
    if reading.rows:
        table = table.loc[reading.rows[0] : reading.rows[1]]
    if table.empty:
        raise ArgumentError("the data are empty")
    return _from_table(table, reading, labelled, size)


def _as_table(source: Any) -> tuple[pd.DataFrame, bool, int | None]:
    """A table, whether its columns had names, and the subgroup size if its shape gives one."""
    import pandas as pd

    from arlsim.reading.tables import clean_name, distinct

    size = None
    if isinstance(source, (pd.DataFrame, pd.Series, Mapping)) or (
        isinstance(source, np.ndarray) and source.dtype.names
    ):
        try:
            table = pd.DataFrame(source)
        except (TypeError, ValueError) as error:
            raise ArgumentError(f"data must be columns of one length: {error}") from None
        # A frame's own labels come first, even where they are numbers from 0.
        names, labelled = list(map(clean_name, table.columns)), not isinstance(table.columns, pd.RangeIndex)
    else:
        values = _as_array(source)
        size = values.shape[1] if values.ndim == 3 else None
        table = pd.DataFrame(values.reshape(-1, values.shape[-1] if values.ndim > 1 else 1))
        names, labelled = [f"column {j + 1}" for j in table.columns], False
    table = table.set_axis(distinct(names), axis=1).set_axis(pd.RangeIndex(1, len(table) + 1))
    table.attrs = {"name": "data"}
    return table, labelled, size


def _as_array(source: Any) -> np.ndarray:
    if isinstance(source, np.ma.MaskedArray):
        source = np.ma.filled(source.astype(float), np.nan)
    try:
        values = np.asarray(source)
    except ValueError:
        sizes = [len(row) if checks.is_sequence(row) else 1 for row in source]
        row = next((i for i, size in enumerate(sizes) if size != sizes[0]), None)
        detail = "" if row is None else f": row {row + 1} has {sizes[row]} value(s), but row 1 has {sizes[0]}"
        raise ArgumentError(f"data must be a regular array of numbers{detail}") from None
    if not values.size:
        raise ArgumentError("the data are empty")
    if not 1 <= values.ndim <= 3 or values.dtype.kind not in "fiubOU":
        raise checks.refuse("data", "a file, a table, or an array of real numbers with up to 3 dimensions", source)
    return values


def _from_table(table: pd.DataFrame, reading: Reading, labelled: bool, size: int | None = None) -> Data:
    from arlsim.reading import columns
    from arlsim.reading.cells import is_missing

    source, guessed = table.attrs["name"], reading.subgroup is None
    group = None if reading.subgroup in (None, "none") else columns.find_column(table, reading.subgroup)
    names = [columns.find_column(table, name) for name in reading.names]
    if len({*names, group}) <= len(names):
        raise ArgumentError(f"columns and subgroup name a column of {source} twice")
    if not names:
        names = columns.data_columns(table, group) if labelled else [name for name in table if name != group]
    if not names:
        raise ArgumentError(f"{source} has no column but {group!r}")
    values = columns.numbers(table, names, reading.decimal, allow_missing=reading.missing == "drop")
    if labelled and len(values) > 5 and values[:-1].all() and np.allclose(values[:-1].sum(axis=0), values[-1], 1e-6, 0):
        warn(
            f"{source}: row {table.index[-1]} is the sum of the rows above it; leave it out with rows if it is a total"
        )
    group, groups = group or (columns.group_column(table, names) if guessed else None), None
    if group is not None:
        # A label is often written on the first row of its subgroup only.
        cells = table[group].astype(object)
        blank = {cell for cell in cells.unique() if not str(cell).isdigit() and is_missing(cell)}
        groups = cells.mask(cells.isin(blank)).ffill().fillna("").to_numpy()
    values.flags.writeable = False
    backward = columns.backward_column(table, names)
    return Data(values, tuple(names), table.index.to_numpy(), source, groups, group, guessed, size, labelled, backward)
