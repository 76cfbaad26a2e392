"""A user's printed table, read into one number a row."""

from __future__ import annotations

import itertools
import math
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import pandas as pd

from arlsim.errors import FileError, quietly, warn
from arlsim.files import PathLike
from arlsim.reading import Reading
from arlsim.reading.cells import is_missing, is_number, name_key, to_number
from arlsim.reading.columns import numbers
from arlsim.reading.tables import read_table

OPTIONS = ("rows", "header", "sheet", "separator", "decimal", "encoding")
MAX_CELLS = 100_000
_ERROR_ENDINGS = ("_se", "_error")


@dataclass(frozen=True)
class Entry:
    """One printed number. ``quantity`` is empty if the table does not say what it holds."""

    place: str
    parameters: dict[str, float | str]
    quantity: str
    printed: str
    error: float


def key(name: Any) -> str:
    """``Process.df``, ``process df`` and ``process_df`` are one name, as are ``method`` and its dimension."""
    found = re.sub(r"[ .]", "_", name_key(name))
    return "engine" if found == "method" else found


def read_entries(path: PathLike, names: Collection[str], reading: Reading) -> tuple[list[Entry], list[str]]:
    """The numbers of a table whose parameters are among ``names``, and the parameters that head its columns."""
    table = _table(path, names, reading)
    source, known = table.attrs["name"], {key(name): name for name in names}
    columns = {key(column): column for column in table}
    stub = {known[name]: column for name, column in columns.items() if name in known}
    errors = {
        columns[name.removesuffix(end)]: column
        for name, column in columns.items()
        for end in _ERROR_ENDINGS
        if name.endswith(end) and name.removesuffix(end) in columns
    }
    others = [column for column in table if column not in (*stub.values(), *errors.values(), columns.get("quantity"))]
    bodies = [columns["printed"]] if "printed" in columns else [x for x in others if any(map(is_number, table[x]))]
    if not bodies:
        raise FileError(f"{source} has no printed numbers: give them a column named printed, or after their variable")
    if len(bodies) * len(table) > MAX_CELLS:
        raise FileError(f"{source} has {len(bodies) * len(table):,} cells, and the limit is {MAX_CELLS:,}")
    if unused := [column for column in others if column not in bodies]:
        warn(f"{source}: the column(s) {', '.join(map(repr, unused))} were not used")
    for column in stub.values():
        table[column] = _filled_down(table[column])
    labels = {name: [str(x) for x in table[column]] for name, column in stub.items()}
    numeric = [stub[name] for name in stub if all(is_number(x) or is_missing(x) for x in labels[name])]
    read = [*bodies, *errors.values(), *numeric]
    values = dict(zip(read, numbers(table, read, reading.decimal, allow_missing=True).T, strict=True))
    labels |= {name: values[column].tolist() for name, column in stub.items() if column in numeric}
    quantities = _filled_down(table[columns["quantity"]]) if "quantity" in columns else [""] * len(table)
    headings = {column: _heading(column, known, [name for name in names if name not in stub]) for column in bodies}
    entries = []
    for i, row in enumerate(table.index):
        for column, (quantity, across) in headings.items():
            place = f"{source}, row {row}, column {column!r}"
            error = values[errors[column]][i] if column in errors else math.nan
            if error < 0:
                raise FileError(f"{place}: its standard error is negative")
            parameters = {name: labels[name][i] for name in stub} | across
            text = _digits(table[column].iat[i], values[column][i])
            entries.append(Entry(place, parameters, quantity or key(quantities[i]), text, error))
    return entries, list(dict.fromkeys(name for _, across in headings.values() for name in across))


def _table(path: PathLike, names: Collection[str], reading: Reading) -> pd.DataFrame:
    """A header can consist of numbers, so it is looked for by the name of a parameter."""
    options = {name: getattr(reading, name) for name in OPTIONS}
    for name in names:
        try:
            with quietly():
                found = key(name) in map(key, read_table(path, **options, expected=[name]))
        except FileError:
            continue
        if found:
            return read_table(path, **options, expected=[name])
    table = read_table(path, **options)
    if not any("=" in column or key(column) in map(key, names) for column in table):
        raise FileError(f"{table.attrs['name']} has no heading that names what the study varies: {', '.join(names)}")
    return table


def _filled_down(column: pd.Series) -> list[Any]:
    """A label is often printed on the first of its rows only."""
    return list(itertools.accumulate(column, lambda above, cell: above if cell == "" else cell))


def _heading(column: str, known: dict[str, str], open_names: list[str]) -> tuple[str, dict[str, float | str]]:
    """The variable that a column holds, and the parameters that its heading sets, as in "sdrl lam=0.1 n=5"."""
    if is_number(column):
        if len(open_names) != 1:
            raise FileError(
                f"the heading {column!r} does not say which parameter it is a value of: write it as NAME={column}"
            )
        return "", {open_names[0]: _value(column)}
    quantity, *parts = re.split(r"[,;]?\s*([^\W\d][\w.]*)\s*=\s*", column)
    for name in parts[::2]:
        if key(name) not in known:
            raise FileError(f"the heading {column!r} sets {name!r}, but the study varies {', '.join(known.values())}")
    across = {known[key(name)]: _value(text) for name, text in zip(parts[::2], parts[1::2], strict=True)}
    return "" if key(quantity) == "printed" else key(quantity), across


def _value(text: str) -> float | str:
    return to_number(text, "," if "," in text else ".") if is_number(text) else text.strip()


def _digits(cell: Any, value: float) -> str:
    """A number as it was written, but with a decimal point and no groups. A workbook's have lost their last zeros."""
    if math.isnan(value):
        return ""
    if not isinstance(cell, str):
        return f"{value:.15g}"
    mark = "." if to_number(cell, ".") == value else ","
    return re.sub(rf"[^-+\deE{mark}]", "", unicodedata.normalize("NFKC", cell).replace("−", "-")).replace(mark, ".")
