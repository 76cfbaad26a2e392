"""Numbers as people write them: with either decimal mark, and with or without groups of thousands."""

from __future__ import annotations

import contextlib
import decimal
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

_SPACES = " \u00a0\u202f\u2009'\u2019"


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+|\d+"
    return re.compile(rf"[-+\u2212]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+\u2212]?\d+)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {
    mark: str.maketrans({mark: ".", "\u2212": "-"} | dict.fromkeys(other + _SPACES)) for mark, other in (".,", ",.")
}
_FULL_WIDTH = {0xFEE0 + code: code for code in range(ord("+"), ord("9") + 1)}
_MISSING = re.compile(r"|nan|n/?a|n\.a\.|null|none|nat|<na>|missing|[-\u2013\u2014?.*]+|#n/?a|#[\w/]+[!?]", re.I)


def name_key(name: Any) -> str:
    """Names match whatever their letter case, spacing or way of writing accents."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def is_missing(cell: Any) -> bool:
    """An empty cell, a marker such as n/a, or a spreadsheet's error."""
    return bool(_MISSING.fullmatch(str(cell).strip()))


def is_number(cell: Any) -> bool:
    return any(not math.isnan(to_number(cell, mark)) for mark in ".,")


def to_number(cell: Any, mark: str) -> float:
    """NaN for what is not a number."""
    if not isinstance(cell, str):
        try:
            return float(cell) if isinstance(cell, (numbers.Real, decimal.Decimal)) else math.nan
        except (TypeError, OverflowError):
            return math.nan
    cell = cell.strip() if cell.isascii() else cell.strip().translate(_FULL_WIDTH)
    return float(cell.translate(_TO_PYTHON[mark])) if _NUMBER[mark].fullmatch(cell) else math.nan


def to_numbers(cells: np.ndarray, mark: str) -> np.ndarray:
    if cells.dtype.kind in "fiub":
        return cells.astype(float)
    # Python's own conversion is much quicker, and differs only in taking 1_0 for 10.
    with contextlib.suppress(TypeError, ValueError):
        text = "\n".join(cells)
        if mark == "." and "_" not in text:
            return cells.astype(float)
        if mark == "," and "_" not in text and "." not in text and text.count("\n") == len(cells) - 1:
            return np.array(text.replace(",", ".").split("\n"), dtype=object).astype(float)
    return np.array([to_number(cell, mark) for cell in cells], dtype=float)


def decimal_mark(cells: Iterable[Any]) -> tuple[str | None, str | None]:
    """The mark shown by the first cell that only one mark can read; else None and a cell that reads both ways."""
    doubtful = None
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell.strip())]
            if len(marks) == 1:
                return marks[0], None
            if marks and (doubtful is None or ("," in cell and "," not in doubtful)):
                doubtful = cell.strip()
    return None, doubtful
