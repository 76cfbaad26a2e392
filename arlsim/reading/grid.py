"""The cells of a file as they stand, before a header is found."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arlsim.errors import FileError

MAX_CELLS = 20 * 10**6
MAX_COLUMNS = 20_000
# The layout of a file is judged from this many rows.
HEAD = 200


class Grid(NamedTuple):
    """``cells[i]`` is row i + 1, and an empty cell is "". A text also has the number of ``fields`` in each row."""

    name: str
    cells: np.ndarray
    fields: np.ndarray | None = None
    separator: str | None = None


def check_size(name: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise FileError(f"{name} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}")
    if rows * columns > MAX_CELLS:
        raise FileError(f"{name} spans {rows * columns:,} cells or more, and the limit is {MAX_CELLS:,}")
