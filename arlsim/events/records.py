"""Event data in the forms that people keep them, reduced to what a fit needs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from arlsim import checks
from arlsim.errors import ArgumentError, warn
from arlsim.reading import Data, read_data
from arlsim.reading.data import listed

KINDS = ("counts", "totals", "intervals", "times")
# Larger counts are not whole numbers in a double, or soon will not be once summed.
_LARGEST = 1e15


def non_negative_array(name: str, value: Any, whole: bool = False) -> np.ndarray:
    allowed = "whole numbers, 0 or more" if whole else "finite numbers, 0 or more"
    try:
        values = np.ma.filled(np.ma.asarray(value).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        raise checks.refuse(name, allowed, value) from None
    right = np.isfinite(values) & (values >= 0)
    if whole:
        right &= (values == np.floor(values)) & (values <= _LARGEST)
    if not right.all():
        raise checks.refuse(name, allowed, values[~right][0])
    return values


def _table(data: Any, kind: str, name: str, companion: Any) -> tuple[Data, Any]:
    """The data, less the column that ``companion`` names, if it names one; and that column or ``companion``."""
    table = read_data(data)
    if isinstance(companion, str):
        folded = [column.casefold() for column in table.columns]
        if companion.strip().casefold() not in folded or len(folded) < 2:
            raise checks.refuse(
                name, f"numbers, or the name of a further column among {listed(table.columns)}", companion
            )
        place = folded.index(companion.strip().casefold())
        others = table.columns[:place] + table.columns[place + 1 :]
        table, companion = (
            replace(table, values=np.delete(table.values, place, 1), columns=others),
            table.values[:, place],
        )
    table.require("intervals" if kind in ("intervals", "times") else "counts")
    if (largest := np.nanmax(table.values, initial=0)) > _LARGEST and kind in ("counts", "totals"):
        raise checks.refuse("a count", f"at most {_LARGEST:g}", largest)
    if (gaps := np.isnan(table.values).any(axis=1)).any():
        warn(f"{table.name}: the missing values in row {listed(table.rows[gaps])} were left out")
    return table, companion


def _one_each(name: str, value: Any, count: int, of: str, whole: bool = False) -> np.ndarray:
    values = non_negative_array(name, value, whole)
    if values.shape not in ((), (count,)):
        raise ArgumentError(f"{name} has {values.size:,} values, but there are {count:,} {of}")
    return np.broadcast_to(values, count)


def column_of_counts(data: Any, name: str, companion: Any, whole: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """One count a row, and beside it a number that is 1 by default."""
    table, companion = _table(data, "counts", name, companion)
    if len(table.columns) > 1:
        raise ArgumentError(
            f"{table.name} has the columns {listed(table.columns)}, but one column of counts is needed: "
            f"choose with columns, or name the other as {name}"
        )
    counts = table.values[:, 0]
    beside = _one_each(name, 1 if companion is None else companion, len(counts), "counts", whole)
    return counts[~np.isnan(counts)], beside[~np.isnan(counts)]


def _split(data: Any, kind: str, paths: str | None) -> list[np.ndarray]:
    """The values of each path."""
    if isinstance(data, (list, tuple)) and data and all(map(checks.is_sequence, data)) and paths != "columns":
        found = [non_negative_array(f"the {kind} of path {i}", x, kind == "counts") for i, x in enumerate(data, 1)]
        if any(path.ndim != 1 for path in found):
            raise ArgumentError(f"a path must be a flat sequence of {kind}")
        return found
    table, _ = _table(data, kind, "", None)
    if table.groups is not None and not table.guessed:
        if len(table.columns) > 1:
            raise ArgumentError(f"{table.name} has the columns {listed(table.columns)}: choose one with columns")
        # The rows of one path need not be adjacent, as in a log that is sorted by time.
        _, first, codes = np.unique(table.groups.astype(str), return_index=True, return_inverse=True)
        found = np.split(
            table.values[np.argsort(first[codes], kind="stable"), 0], np.bincount(codes)[first.argsort()].cumsum()[:-1]
        )
    elif paths is None and len(table.columns) > 1 and not isinstance(data, np.ndarray):
        raise ArgumentError(
            f"{table.name} has the columns {listed(table.columns)}: give paths='rows' or paths='columns', "
            "or name the column that labels the paths as subgroup"
        )
    else:
        by_rows = paths == "rows" or (paths is None and isinstance(data, np.ndarray) and data.ndim == 2)
        found = list(table.values if by_rows else table.values.T)
    return [path[~np.isnan(path)] for path in found]


def _spans(found: list[np.ndarray], kind: str, exposure: Any) -> np.ndarray:
    """How long each path of intervals or times was watched."""
    for i, path in enumerate(found, 1):
        if kind == "times" and (path[1:] < path[:-1]).any():
            raise ArgumentError(f"the times of path {i} are not in rising order; are they intervals?")
    last = np.array([path.sum() if kind == "intervals" else path.max(initial=0) for path in found])
    if exposure is None:
        return last
    spans = _one_each("exposure", exposure, len(found), "paths")
    for i in np.flatnonzero(last > spans * (1 + 1e-12))[:1]:
        raise ArgumentError(f"path {i + 1} has an event at time {last[i]:g}, after its exposure of {spans[i]:g}")
    return spans


def _check_windows(found: list[np.ndarray]) -> None:
    """Given its total, the counts of a Pólya path are multinomial. Pearson's statistic shows if they are not."""
    from scipy.special import chdtrc

    used = [path for path in found if len(path) > 1 and path.sum() > 1]
    degrees = sum(len(path) - 1 for path in used)
    pearson = sum(len(path) * path.var() / path.mean() for path in used)
    # Coincidences in sparse counts make the chi-square tail too thin, hence the second condition.
    if used and chdtrc(degrees, pearson) < 1e-6 and pearson > 1.2 * degrees:
        warn(
            f"within a path the counts vary {pearson / degrees:.3g} times as much as a Pólya stream allows, since "
            "it keeps one rate: fit_negative_binomial may suit them"
        )


def totals(data: Any, kind: str, exposure: Any, paths: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The number of events of each path, and the time for which it was watched."""
    if kind == "totals":
        if paths == "columns":
            raise ArgumentError("totals have one path a row, so paths='columns' does not go with them")
        events, spans = column_of_counts(data, "exposure", exposure)
    elif kind == "counts":
        found = _split(data, kind, paths)
        windows = _one_each("exposure", 1 if exposure is None else exposure, len(found), "paths")
        events, spans = np.array([path.sum() for path in found]), windows * [len(path) for path in found]
        _check_windows(found)
    else:
        found = _split(data, kind, paths)
        events, spans = np.array([len(path) for path in found], dtype=float), _spans(found, kind, exposure)
    for i in np.flatnonzero(~((spans >= 1e-100) & (spans <= 1e100)))[:1]:
        raise ArgumentError(
            f"path {i + 1} was watched for a time of {spans[i]:g}: give it an exposure from 1e-100 to 1e100"
        )
    return events, spans
