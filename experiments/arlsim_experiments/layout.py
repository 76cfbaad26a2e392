"""From one cell a row back to the blocks, rows and columns of a printed table."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from arlsim_experiments.audit import Audited, label
from arlsim_experiments.verdicts import reading


@dataclass(frozen=True)
class Block:
    """``headings`` has, for each parameter across the top, its name and its (text, span) pairs.

    Each of ``rows`` has its labels, one for each name in ``stub``, and its cells, with None for a gap.
    """

    caption: str
    stub: list[str]
    headings: list[tuple[str, list[tuple[str, int]]]]
    rows: list[tuple[list[str], list[Any]]]


def layout(audited: Audited) -> tuple[str, list[Block]]:
    """What all cells have in common, and the blocks."""
    table = audited.table
    labels = audited.cells[[name for name in audited.parameters if name not in table.hidden]].map(label)
    common = _constant(labels, [name for name in labels if name not in table.across or len(table.across) > 1])
    labels = labels.drop(columns=list(common))
    splits = [name for name in table.blocks if name in labels]
    parts = [part for _, part in labels.groupby(splits, sort=False)] if splits else [labels]
    return _caption(common), [_block(part, audited) for part in parts]


def _constant(labels: pd.DataFrame, names: Iterable[str]) -> dict[str, str]:
    values = {name: set(labels[name]) for name in names}
    return {name: max(found) for name, found in values.items() if len(found) == 1}


def _caption(common: dict[str, str]) -> str:
    return ", ".join(f"{name} = {text}" for name, text in common.items() if text)


def _block(labels: pd.DataFrame, audited: Audited) -> Block:
    across = [name for name in audited.table.across if name in labels]
    common = _constant(labels, [name for name in labels if name not in across])
    stub = [name for name in labels if name not in across and name not in common]
    grid: dict[tuple, dict[tuple, Any]] = {}
    seen, columns = Counter[tuple](), dict[tuple, None]()
    keys = (map(tuple, labels[names].to_numpy()) for names in (stub, across))
    for row, column, cell in zip(*keys, audited.cells.loc[labels.index].itertuples(), strict=True):
        # Cells with the same labels get a row each, so that none is hidden.
        seen[row, column] += 1
        grid.setdefault((row, seen[row, column]), {})[column] = cell
        columns[column] = None
    headings = [
        (name, [(key[-1], len(list(run))) for key, run in itertools.groupby(column[:depth] for column in columns)])
        for depth, name in enumerate(across, 1)
    ]
    rows, above = [], ()
    for (row, _), cells in grid.items():
        shown = [text if row[:depth] != above[:depth] else "" for depth, text in enumerate(row, 1)]
        rows.append((shown, [cells.get(column) for column in columns]))
        above = row
    return Block(_caption(common), stub, headings, rows)


def beside(printed: str, value: float, error: float = 0.0) -> str:
    """Our value to one digit more than the print has, or with its error where that is larger.

    >>> beside("3.95", 3.590195), beside("200.655", 198.2058, 2.04), beside("88", 87.0)
    ('3.590', '198.2 ± 2.0', '87')
    """
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    half = read[1] if (read := reading(printed)) else 0.0
    decimals = round(math.log10(0.5 / half)) + 1 if half else 5 - math.floor(math.log10(abs(value) or 1))
    if 0.5 * 10.0**-decimals < error < math.inf:
        decimals = max(1 - math.floor(math.log10(error)), 0)
        return f"{value:.{decimals}f} ± {error:.{decimals}f}"
    if value and not 1e-4 <= abs(value) < 1e10:
        return f"{value:.{max(decimals + math.floor(math.log10(abs(value))), 1)}e}"
    return f"{value:.{0 if value.is_integer() and (decimals <= 1 or not half) else max(decimals, 0)}f}"
