"""The cells of a sheet of an xlsx workbook."""

from __future__ import annotations

import io
import re
import zipfile
import zlib

import numpy as np
import pandas as pd
from python_calamine import CalamineError

from arlsim.errors import FileError, UnknownNameError, warn
from arlsim.reading.cells import is_number
from arlsim.reading.grid import HEAD, Grid, check_size

MAX_UNPACKED_BYTES = 500 * 10**6

_DAMAGE = (zipfile.BadZipFile, zlib.error, CalamineError, EOFError, NotImplementedError, RuntimeError)
# Cells past column Z, and rows, that have content: an empty one ends in "/>".
_FAR_COLUMN = re.compile(rb' r="([A-Z]{2,})\d+"[^>]*(?<!/)>')
_CELL_ROW = re.compile(rb' r="[A-Z]+(\d+)"[^>]*(?<!/)>')
_PAST_LAST_ROW = re.compile(rb' r="[A-Z]+(?:\d{8}|[2-9]\d{6})')


def read_workbook(content: bytes, name: str, sheet: str | int | None) -> Grid:
    """The named or numbered sheet, or else the only one that holds a table of numbers."""
    try:
        _check_archive(content, name)
        with pd.ExcelFile(io.BytesIO(content), engine="calamine") as book:
            titles = [str(title) for title in book.sheet_names]
            wanted = titles if sheet is None else [_find_sheet(titles, sheet)]
            sheets = pd.read_excel(book, wanted, header=None, dtype=object, na_filter=False)
    except _DAMAGE as error:
        raise FileError(f"cannot read {name}: it is damaged, or not an xlsx workbook ({error})") from None
    if not sheets:
        raise FileError(f"{name} has no sheets")
    counts = {title: _rows_with_numbers(cells) for title, cells in sheets.items()}
    tables = [title for title in sheets if counts[title] > 1] or [max(sheets, key=lambda title: counts[title])]
    if len(tables) > 1:
        raise FileError(f"{name} has numbers on the sheets {', '.join(map(repr, tables))}: choose one with sheet")
    if others := [title for title in sheets if counts[title] and title != tables[0]]:
        warn(f"{name}: sheet {tables[0]!r} was read, and {', '.join(map(repr, others))} left out; sheet chooses")
    check_size(name, *sheets[tables[0]].shape)
    return Grid(name, sheets[tables[0]].fillna("").to_numpy(dtype=object))


def _rows_with_numbers(cells: pd.DataFrame) -> int:
    return sum(any(map(is_number, row)) for row in np.asarray(cells.head(HEAD)))


def _find_sheet(titles: list[str], sheet: str | int) -> str:
    for title in titles:
        if title.strip().casefold() == str(sheet).strip().casefold():
            return title
    if isinstance(sheet, int) and 1 <= sheet <= len(titles):
        return titles[sheet - 1]
    raise UnknownNameError("sheet", sheet, titles)


def _check_archive(content: bytes, name: str) -> None:
    """Refuse a small file that would fill the memory: by unpacking, or by the rectangle up to a far-off cell."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MAX_UNPACKED_BYTES:
            raise FileError(f"{name} unpacks to {size / 1e6:,.0f} MB, and the limit is {MAX_UNPACKED_BYTES / 1e6:g} MB")
        if "xl/workbook.xml" not in archive.namelist():
            raise FileError(f"{name} is an archive, but not an xlsx workbook: unpack it, or save it as xlsx or CSV")
        for member in archive.infolist():
            # Reading also verifies the size that the member declares.
            with archive.open(member) as file:
                xml = file.read(member.file_size + 1)
            if _PAST_LAST_ROW.search(xml):
                raise FileError(f"cannot read {name}: it has a cell below the last row of a sheet")
            if far := set(_FAR_COLUMN.findall(xml)):
                letters = max(far, key=lambda column: (len(column), column))
                width = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
                check_size(name, max(int(found[1]) for found in _CELL_ROW.finditer(xml)), width)
