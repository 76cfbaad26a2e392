"""Tell the header of a table from the titles above it and the units and data below."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from arlsim.errors import FileError, warn
from arlsim.reading.cells import is_missing, is_number, name_key, to_number

_UNIT = re.compile(
    r"\(.*\)|\[.*\]|-?|[%‰]|°\s?\w?|units?|pcs|count|inch(es)?|in|ft|lbs?|oz|psi|bar|ppm|rpm|min|sec|h|days?|deg\w*"
    r"|[nµμumcdkMG]?(m|g|s|l|L|V|A|W|N|Pa|Hz|K|J|Ω|mol)[²³23]?(/\w{1,3})?"
)
# A date, a number with a word before or after it, or infinity.
_LIKE_DATA = re.compile(r"\W*\d.*|\S+ ?[-+]?\d+[.,]\d+|\S+ \d+|(?i:[-+]?inf(inity)?)")
_SPOILT_NUMBER = re.compile(r"\W*\d+[.,]\d+\D*|(?i:[-+]?inf(inity)?)")
# Details of an export lie within this many rows.
_PREAMBLE = 50


def is_units(row: np.ndarray) -> bool:
    cells = [str(cell) for cell in row]
    fits = [bool(_UNIT.fullmatch(cell)) for cell in cells if cell not in ("", "-")]
    dashes = not fits and cells.count("-") > 1
    return dashes or (not any(map(is_number, cells)) and 2 * sum(fits) > len(fits))


def find_header(head: np.ndarray, rows: np.ndarray, name: str, expected: Sequence[str]) -> tuple[int | None, int]:
    """The places in ``head`` of the header, if there is one, and of the first data.

    ``head`` holds the first rows that are not empty, and ``rows`` their numbers in the file.
    The only row that has all the ``expected`` names is the header.
    """
    wanted = {name_key(word) for word in expected if not is_number(word)}
    if wanted and len(found := [i for i, row in enumerate(head) if wanted <= set(map(name_key, row))]) == 1:
        return found[0], found[0] + 1
    filled, numbers = head != "", np.vectorize(is_number, otypes=[bool])(head)
    widths, lower = filled.sum(axis=1), slice(len(head) // 2, None)
    numeric = 2 * numbers[lower].sum(axis=0) >= np.maximum(filled[lower].sum(axis=0), 1)
    if not numeric.any():
        place = int(widths.argmax())
        return place, place + 1
    has_numbers = numbers[:, numeric].any(axis=1)
    # The first column may be an index without a name.
    to_name = numeric & ((np.arange(len(numeric)) > 0) | (numeric.sum() == 1))
    names = [
        i
        for i in range(min(len(head), _PREAMBLE))
        if not has_numbers[i] and not all(is_missing(cell) for cell in head[i, to_name])
    ]
    start = _first_data(head, rows, names, numbers[:, numeric])
    names = [i for i in names if i < start and (widths[i] > 1 or len(numeric) == 1 or to_name[filled[i]].any())]
    # A title in the first cell is no header, even where the first column holds the only numbers.
    names = [i for i in names if widths[i] > 1 or not filled[i, 0] or np.median(widths[start:]) < 2]
    if not names:
        return (start, start + 1) if _numbers_items(head[start:], numeric, name, rows[start]) else (None, start)
    # A title with separators in it may be wider than the table, so only cells above data count.
    named = filled[:, filled[start:].any(axis=0)].sum(axis=1)
    place = max(names, key=lambda i: (named[i], not _has_data(head[i]), not is_units(head[i]), i))
    if rivals := [i for i in names if i < place and widths[i] == widths[place] and rows[i] + 1 == rows[i + 1]]:
        warn(f"{name}: row {rows[place]} was taken as the header, not row {rows[rivals[-1]]}; header chooses")
    elif all(_SPOILT_NUMBER.fullmatch(str(cell)) for cell in head[place, numeric]):
        warn(f"{name}: row {rows[place]} was taken as the header; if it is data, correct it and give header=0")
    return place, place + 1


def _first_data(head: np.ndarray, rows: np.ndarray, names: list[int], numbers: np.ndarray) -> int:
    """The first row with numbers, unless that is a detail such as "Lot:, 12" above one of the rows of ``names``."""
    has_numbers, widths = numbers.sum(axis=1) > 0, (head != "").sum(axis=1)
    start = int(has_numbers.argmax())
    headed = start - 1 in names and widths[start - 1] == 2
    for i in names:
        if i <= start or widths[:i].max() > 2 or any(map(is_number, head[:i, 0])) or _has_data(head[i]):
            continue
        # Details are narrower than the header, end their keys with a colon, stand apart, or lack some numbers.
        keyed = all(str(key).endswith((":", "=")) for key in head[:i, 0][has_numbers[:i]])
        apart = rows[i] > rows[i - 1] + 1 or not numbers[:i].all(axis=1).any()
        if (widths[i] > 2 or keyed or (apart and not headed)) and has_numbers[i:].any():
            return i + int(has_numbers[i:].argmax())
    return start


def _has_data(row: np.ndarray) -> bool:
    return any(cell != "" and (is_missing(cell) or _LIKE_DATA.fullmatch(str(cell))) for cell in row)


def _numbers_items(body: np.ndarray, numeric: np.ndarray, name: str, row: Any) -> bool:
    """Whether the first row is a header that numbers the items, as in "sample, 1, 2, 3"."""
    first = [to_number(cell, ".") for cell in body[0] if is_number(cell)]
    if len(first) < 2 or first[0] not in (0, 1) or (np.diff(first) != 1).any() or len(body) < 2:
        return False
    if not all(map(is_number, body[0, numeric])):
        return True
    whole = all(to_number(cell, ".").is_integer() for cell in body[1:, numeric].ravel())
    if whole and len(first) < 3:
        return False
    if whole:
        raise FileError(f"{name}: row {row} may be data, or number the columns; give header={row}, or 0 for none")
    warn(f"{name}: row {row} was taken as a header that numbers the columns; give header=0 if it is data")
    return True
