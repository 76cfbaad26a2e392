"""Run a recipe, and set its cells beside the printed ones."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from arlsim_experiments.effort import Effort
from arlsim_experiments.recipe import Cell, Source, Table
from arlsim_experiments.verdicts import DIFFERS, REPRODUCED, UNCHECKED, judge

# What an audit says of each cell. Any other column is a parameter.
FINDINGS = (
    "printed",
    "value",
    "value_error",
    "value_text",
    "source_error",
    "input_rounding",
    "p_value",
    "verdict",
    "reason",
    "slip_value",
    "amended_value",
    "errata",
)


def audited(source: Source, table: Table, whole: pd.DataFrame, effort: Effort, rows: Any = None) -> pd.DataFrame:
    """The printed rows, or those numbered in ``rows``, with their values, verdicts and errata."""
    chosen = whole if rows is None else whole.loc[list(rows)]
    result = judged(chosen, table.recipe(chosen.copy(), effort), int((whole.printed != "").sum()))
    names = {row: text.split(", ") for row, text in result.errata.items() if text}
    for erratum in source.errata:
        if (query := erratum.cells.get(table.id)) is not None:
            listed = chosen.query(query) if query else chosen
            for row in listed.index[result.verdict[listed.index].isin([DIFFERS, UNCHECKED])]:
                names.setdefault(row, []).append(erratum.name)
    return result.assign(errata=[", ".join(dict.fromkeys(names.get(row, ()))) for row in result.index])


def judged(rows: pd.DataFrame, cells: Iterable[Cell], count: int) -> pd.DataFrame:
    found = [_columns(text, cell, count) for text, cell in zip(rows.printed, cells, strict=True)]
    parameters = rows.drop(columns=["printed", "printed_se", "number"], errors="ignore")
    return pd.concat([parameters, pd.DataFrame(found, index=rows.index)], axis=1)


def _columns(printed: str, cell: Cell, count: int) -> dict[str, Any]:
    judgement = judge(printed, cell, count)
    slip, is_text = judgement.slip or Cell(), isinstance(cell.value, str)
    return {
        "printed": printed,
        "value": math.nan if is_text else float(cell.value),
        "value_error": float(cell.error),
        "value_text": cell.value if is_text else "",
        "source_error": float(cell.source_error),
        "input_rounding": float(cell.rounding),
        "p_value": judgement.probability,
        "verdict": judgement.verdict,
        "reason": judgement.reason,
        "slip_value": math.nan if isinstance(slip.value, str) else float(slip.value),
        "amended_value": float(next(iter(cell.amended.values()), math.nan)),
        "errata": ", ".join([*cell.amended, *[judgement.reason] * (judgement.verdict == REPRODUCED)]),
    }
