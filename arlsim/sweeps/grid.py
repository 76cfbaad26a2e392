"""The shape of a sweep's result. It holds only text and numbers, so a store can be merged without its study."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Grid:
    """Cells are numbered in C order.

    ``keys`` identifies the values of each dimension. ``coords`` gives each coordinate as (dimensions, values):
    the labels of the dimensions, the parameters of cases, and a fixed change. ``attrs`` go on the result.
    """

    keys: dict[str, list[str]]
    coords: dict[str, tuple[list[str], Any]]
    attrs: dict[str, Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.keys.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def describe(self, cell: int) -> str:
        """A cell in words, such as "lam = 0.1, shift = 1"."""
        places = zip(self.keys, np.unravel_index(cell, self.shape), strict=True)
        labels = ((name, self.coords[name][1][place]) for name, place in places)
        return ", ".join(f"{name} = {x:.12g}" if isinstance(x, float) else f"{name} = {x}" for name, x in labels)

    def mention(self, cells: np.ndarray, most: int = 3) -> str:
        """The first few of some cells, and how many more there are."""
        more = f" and {len(cells) - most:,} more" if len(cells) > most else ""
        return ", ".join(f"({self.describe(cell)})" for cell in cells[:most]) + more
