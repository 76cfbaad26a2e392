"""A table with named columns from a CSV, TSV or xlsx file."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arlsim.errors import FileError, warn
from arlsim.files import PathLike
from arlsim.reading.cells import is_number
from arlsim.reading.delimited import read_delimited
from arlsim.reading.grid import HEAD, Grid
from arlsim.reading.header import find_header, is_units
from arlsim.reading.text import decode, read_bytes

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum|mean|average|avg)( .*)?:?|(summe|gesamt\w*|mittelwert|somme|moyenne|suma|totale"
    r"|totaal|итого|合計|合计|median|min(imum)?|max(imum)?|std\.? ?(dev\.?)?|stdev):?",
    re.I,
)


def clean_name(cell: Any) -> str:
    """One line of printable text."""
    text = unicodedata.normalize("NFC", " ".join(str(cell).split()))
    return "".join(filter(str.isprintable, text))


def read_table(
    path: PathLike,
    *,
    sheet: str | int | None = None,
    header: int | None = None,
    rows: Sequence[int] | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    expected: Sequence[str] = (),
) -> pd.DataFrame:
    """The table in a file, indexed by the numbers of its rows in that file.

    Cells stay as they were written: trimmed text, "" if empty, or a workbook's own numbers and dates.
    ``arlsim.reading.columns.numbers`` turns columns into numbers. Titles and empty rows are passed over; units
    and totals are left out with a warning. ``header`` is the row of the names, or 0 for none, and ``rows`` the
    first and last row to keep. ``expected`` column names help to tell the header and a legacy code page.
    """
    content, name = read_bytes(path), clean_name(Path(path).name)
    if not content.strip():
        raise FileError(f"{name} is empty")
    if content.startswith(_OLD_EXCEL):
        raise FileError(f"{name} is an old or password-protected workbook: save it as xlsx or CSV")
    if content.startswith(_ZIP):
        from arlsim.reading.workbook import read_workbook

        grid = read_workbook(content, name, sheet)
    elif sheet is not None:
        raise FileError(f"{name} is not an xlsx workbook, so it has no sheet {sheet!r}")
    else:
        grid = read_delimited(decode(content, name, encoding, expected), name, separator, decimal)
    return _table(grid, header, rows, expected)


def _trimmed(column: np.ndarray) -> list[Any]:
    with contextlib.suppress(TypeError):
        return list(map(str.strip, column))
    return [cell.strip() if isinstance(cell, str) else cell for cell in column]


def _table(grid: Grid, header: int | None, span: Sequence[int] | None, expected: Sequence[str]) -> pd.DataFrame:
    name, cells = grid.name, np.empty(grid.cells.shape, dtype=object, order="F")
    for j, column in enumerate(grid.cells.T):
        cells[:, j] = _trimmed(column)
    filled = cells != ""
    rows, columns = np.flatnonzero(filled.any(axis=1)) + 1, np.flatnonzero(filled.any(axis=0))
    if not len(rows):
        raise FileError(f"{name} is empty")
    if header is None:
        place, start = find_header(cells[np.ix_(rows[:HEAD] - 1, columns)], rows, name, expected)
        header, body = 0 if place is None else rows[place], rows[start:]
        if place is None and start:
            warn(f"{name} seems to have no header, and the rows above row {rows[start]} were left out")
        elif place and len(body) and _any_like(cells[rows[:place] - 1], cells[body[0] - 1]):
            warn(f"{name}: the rows above the header in row {header} were left out, with their numbers")
    elif header and header not in rows:
        raise FileError(f"{name}: row {header} is empty, so it cannot be the header")
    else:
        body = rows[rows > header]
    if span is not None:
        body = body[(span[0] <= body) & (body <= span[1])]
    else:
        body = _without_units_and_totals(cells, body, bool(header), name)
    if not len(body):
        raise FileError(f"{name} has no data" + (f" in rows {span[0]} to {span[1]}" if span else " below its header"))
    if grid.fields is not None:
        _check_fields(name, grid.fields, filled, header or body[0], body)
    columns = np.flatnonzero(filled[np.r_[body, header or body[0]] - 1].any(axis=0))
    if len(columns) == 1:
        top = header + 1 if header and span is None else body[0]
        for gap in np.flatnonzero(~filled[top - 1 : body[-1]].any(axis=1))[:1]:
            warn(f"{name}: the empty row {top + gap} was passed over; in one column it may be a missing value")
    names = [(clean_name(cells[header - 1, j]) if header else "") or f"column {j + 1}" for j in columns]
    table = pd.DataFrame(cells[np.ix_(body - 1, columns)], pd.Index(body, name="row"), distinct(names), dtype=object)
    table.attrs = {"name": name, "separator": grid.separator}
    return table


def _any_like(rows: np.ndarray, model: np.ndarray) -> bool:
    """Whether a row has numbers wherever the model has."""
    numeric = [is_number(cell) for cell in model]
    return any(numeric) and any(all(map(is_number, row)) for row in rows[:, numeric])


def distinct(names: list[str]) -> list[str]:
    """Number the names that occur more than once, so that none is chosen by accident."""
    counts, seen = Counter(names), Counter[str]()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name} ({seen[name]})" if counts[name] > 1 else name)
    return numbered


def _without_units_and_totals(cells: np.ndarray, body: np.ndarray, has_header: bool, name: str) -> np.ndarray:
    if has_header and len(body) > 1 and is_units(cells[body[0] - 1]) and any(map(is_number, cells[body[1] - 1])):
        warn(f"{name}: row {body[0]} was taken as units, and left out")
        body = body[1:]
    last = body[-HEAD:]
    for column in cells[last - 1, :3].T if len(body) > 2 else ():
        marked = np.array([bool(_SUMMARY.fullmatch(str(cell))) for cell in column])
        # A column may well hold such words all the way down, as data.
        if not marked.any() or marked[0] or 2 * marked.sum() >= len(last):
            continue
        first = int(marked.argmax())
        where = f"{name}: row {last[first]} is labelled {column[first]!r}"
        if marked[first:].all():
            warn(f"{where}, and was left out with all below it; give rows to keep it")
            return body[body < last[first]]
        warn(f"{where}, but stands among the data and was kept; remove it if it sums them up")
    return body


def _check_fields(name: str, fields: np.ndarray, filled: np.ndarray, model: int, body: np.ndarray) -> None:
    """A field too many or too few moves the rest of its row into the wrong columns."""
    width = fields[model - 1]
    if len(long := body[filled[body - 1, width:].any(axis=1)]):
        raise FileError(
            f"{name}: row {long[0]} has {fields[long[0] - 1]} fields, but row {model} has {width}; "
            "put quotes around a value that holds the separator, or give separator or header"
        )
    if len(short := body[fields[body - 1] <= np.flatnonzero(filled[model - 1])[-1]]):
        warn(
            f"{name}: row {short[0]} has {fields[short[0] - 1]} fields, but row {model} has {width}; "
            "its last columns were taken to be the empty ones"
        )
