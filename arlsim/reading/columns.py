"""Choose the columns of a table, and turn them into numbers."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from arlsim.errors import ArgumentError, FileError, UnknownNameError, warn
from arlsim.reading.cells import decimal_mark, is_missing, is_number, name_key, to_numbers
from arlsim.reading.grid import HEAD

_GROUPS = ("subgroup", "sample", "group", "batch", "lot")
_NUMBERED = r"([ _.]?(no|nr|id|number|#)\.?)?"
# Names of columns that label the rows, if they hold whole numbers; and of those that do so if they are in order.
_LABEL = re.compile(
    rf"({'|'.join(_GROUPS)}|unit|item|part|serial|obs|observation|index|row|run){_NUMBERED}|(.*[ _])?id"
)
_ORDERED = re.compile(r"(.*[ _])?(date|datum|timestamp)|datetime|time|day|week|month|year|period|t|i|no\.?|nr\.?|#")
_REMARKS = re.compile(r"(comment|note|remark)s?|column \d+")
# A number with a unit, a currency or a detection limit.
_ADORNED = re.compile(r"[<>≤≥~$€£]\s?\d[\d.,]*|[-+]?\d+([.,]\d+\s?|\s|(?=%))[^\d\s:./-]\D{0,5}")


def find_column(table: pd.DataFrame, wanted: str | int) -> str:
    """By its name, whatever the letter case, or by its number from 1."""
    names = list(table.columns)
    if str(wanted) in names:
        return str(wanted)
    if len(alike := [name for name in names if name_key(name) == name_key(wanted)]) == 1:
        return alike[0]
    if isinstance(wanted, int) and 1 <= wanted <= len(names) and names[0] != "0":
        return names[wanted - 1]
    raise UnknownNameError(f"column of {table.attrs['name']}", wanted, names)


def _first_cells(table: pd.DataFrame, name: str) -> list[Any]:
    cells = (cell for cell in table[name].to_numpy() if not (isinstance(cell, str) and cell == ""))
    return [cell for cell in itertools.islice(cells, HEAD) if not is_missing(cell)]


def _labels_rows(name: str, cells: list[Any], is_first: bool) -> bool:
    values = to_numbers(np.array(cells, dtype=object), decimal_mark(cells)[0] or ".")
    # Text or infinity among the numbers makes them data, so that it is reported.
    values[np.isinf(values)] = np.nan
    whole, steps, key = (values % 1 == 0).all(), np.diff(values), name_key(name)
    # A few counts may rise by one each time, so only the first column is believed that soon.
    counts_up = whole and len(values) > (3 if is_first else 7) and (steps == 1).all()
    ordered = len(values) > 1 and ((steps >= 0).all() or (whole and (steps < 0).all()))
    return bool(counts_up or (whole and _LABEL.fullmatch(key)) or (ordered and _ORDERED.fullmatch(key)))


def data_columns(table: pd.DataFrame, without: str | None) -> list[str]:
    """The columns of numbers, less those that number or date the rows."""
    source, heads = table.attrs["name"], {name: _first_cells(table, name) for name in table if name != without}
    if len(heads) == 1:
        return list(heads)
    # A column with only some numbers is kept, so that its text is reported and not passed over.
    numeric = [name for name, cells in heads.items() if cells and 5 * sum(map(is_number, cells)) >= len(cells)]
    chosen = [name for name in numeric if not _labels_rows(name, heads[name], name == table.columns[0])]
    doubts = []
    for name, cells in heads.items():
        if name in numeric or _REMARKS.fullmatch(name_key(name)):
            continue
        if not cells:
            doubts.append(f"column {name!r} is empty")
        elif any(is_number(cell) or _ADORNED.fullmatch(str(cell)) for cell in cells):
            doubts.append(f"column {name!r} has text such as {next(str(c) for c in cells if not is_number(c))[:60]!r}")
    if not chosen:
        raise ArgumentError(
            f"{source} has no column of numbers other than labels{f' ({doubts[0]})' if doubts else ''}: "
            f"choose with columns from {', '.join(map(repr, table.columns))}"
        )
    if doubts:
        warn(f"{source}: {doubts[0]}, and was left out; correct it, or choose with columns")
    return chosen


def group_column(table: pd.DataFrame, without: Sequence[str]) -> str | None:
    """A column whose name says that it marks subgroups, and whose values repeat."""
    for word, name in itertools.product(_GROUPS, table.columns):
        if name not in without and re.fullmatch(word + _NUMBERED, name_key(name)):
            cells = [cell for cell in table[name].to_numpy()[:HEAD] if not is_missing(cell)]
            if 1 < len(set(cells)) < len(table[name][:HEAD]) or len(set(cells)) == 1 < len(table) - HEAD:
                return name
    return None


def backward_column(table: pd.DataFrame, without: Sequence[str]) -> str | None:
    """A column of dates or times by which the first rows come latest first, as many databases export them."""
    for name in table.columns:
        if name not in without and _ORDERED.fullmatch(name_key(name)):
            orders = _as_times(list(dict.fromkeys(map(str, _first_cells(table, name)))))
            if orders and all(len(times) > 3 and times.is_monotonic_decreasing for times in orders):
                return name
    return None


def _as_times(cells: list[str]) -> list[pd.Index]:
    """Each way in which all these cells are numbers or dates: 01/02/2024 has two."""
    if all(cell.isdecimal() for cell in cells):
        return [pd.Index([float(cell) for cell in cells])]
    dashed = [re.sub(r"^(\d+)[./](\d+)[./]", r"\1-\2-", cell) for cell in cells]
    clocks = ("", " %H:%M", " %H:%M:%S")
    forms = ["ISO8601", *map("".join, itertools.product(("%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y"), clocks))]
    readings = (pd.to_datetime(dashed, format=form, errors="coerce", utc=True) for form in forms)
    return [times for times in readings if not times.hasnans]


def _find_mark(table: pd.DataFrame, names: Sequence[str]) -> str:
    texts = [table[name].to_numpy() for name in names if table[name].dtype.kind == "O"]
    mark, doubtful = decimal_mark(itertools.chain(*texts))
    if doubtful is None:
        return mark or "."
    if mark := decimal_mark(table.head(HEAD).to_numpy().ravel())[0]:
        return mark
    mark, separator = "," if "," in doubtful else ".", table.attrs.get("separator")
    doubt = f"{table.attrs['name']}: the {mark!r} in {doubtful!r} may mark decimals or thousands"
    if mark == "," and separator != ";":
        raise FileError(f"{doubt}; give decimal=',' or decimal='.'")
    # Beside 987, 1.234 is likely to be a thousand and more.
    hundreds = any(re.fullmatch(r"-?\d{3}", str(cell)) for column in texts for cell in column[:HEAD])
    if hundreds and separator != ",":
        raise FileError(f"{doubt}; give decimal=',' or decimal='.'")
    if separator == ";":
        warn(f"{doubt}, and was read as decimals; decimal says which mark is meant")
    return mark


def numbers(
    table: pd.DataFrame, names: Sequence[str], decimal: str | None = None, *, allow_missing: bool = False
) -> np.ndarray:
    """These columns as [row, column]. Text among the numbers is refused; a missing value is too, or becomes NaN."""
    mark = decimal or _find_mark(table, names)
    values = np.column_stack([to_numbers(table[name].to_numpy(), mark) for name in names])
    columns = [table[name].to_numpy() for name in names]
    for i, j in np.argwhere(~np.isfinite(values)):
        cell, where = columns[j][i], f"{table.attrs['name']}, row {table.index[i]}, column {names[j]!r}"
        if is_missing(cell):
            if allow_missing:
                continue
            shown = f" ({str(cell)!r})" if str(cell) else ""
            raise FileError(f"{where}: the value is missing{shown}; fill it in, or give missing='drop'")
        if is_number(cell) and np.isnan(values[i, j]):
            raise FileError(f"{where}: {cell!r} does not have the decimal mark {mark!r}; correct it, or give decimal")
        raise FileError(f"{where}: {str(cell)[:60]!r} is not a finite number; correct it, or give columns or rows")
    return values
