"""A user's numbers, and their arrangement in subgroups."""

from __future__ import annotations

import functools
import hashlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from arlsim.errors import ArgumentError, warn
from arlsim.user.records import Recorded


class Subgroups(NamedTuple):
    """``values[sample, item, variable]``. The numbers in ``samples`` count from 1, and skip dropped subgroups."""

    values: np.ndarray
    variables: tuple[str, ...]
    samples: np.ndarray
    labels: np.ndarray | None

    def coords(self) -> dict[str, Any]:
        return {"sample": self.samples} | ({} if self.labels is None else {"label": ("sample", self.labels)})


@dataclass(frozen=True, eq=False, repr=False)
class Data(Recorded):
    """``values[row, column]`` from ``read_data``. It converts to an array, and equals data of the same content.

    ``rows`` has the number of each row in its source. ``groups`` holds the cells of the column ``grouped_by``,
    which was ``guessed`` from its name or asked for. ``size`` is the subgroup size if the source's shape gave it.
    """

    values: np.ndarray
    columns: tuple[str, ...]
    rows: np.ndarray
    name: str
    groups: np.ndarray | None = None
    grouped_by: str | None = None
    guessed: bool = False
    size: int | None = None
    # Whether the columns had names of their own.
    labelled: bool = False
    # A column of dates or times that runs from the latest to the earliest.
    backward: str | None = None

    @functools.cached_property
    def digest(self) -> str:  # type: ignore[override]
        """SHA-256 of the numbers and their arrangement, so that it does not depend on how a file was saved."""
        digest = hashlib.sha256(repr((self.values.shape, self.size)).encode())
        digest.update(np.ascontiguousarray(self.values + 0.0, dtype="<f8").tobytes())
        if self.groups is not None:
            digest.update(self._starts().astype("<i8").tobytes())
        return digest.hexdigest()

    @property
    def group_size(self) -> int | None:
        """The one size of the subgroups that the source marks, if all are whole."""
        if np.isnan(self.values).any():
            return None
        if self.groups is None:
            return self.size
        sizes = np.diff(np.r_[self._starts(), len(self)])
        return int(sizes[0]) if (sizes == sizes[0]).all() else None

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<{self.name}: {len(self):,} rows of {listed(self.columns)}>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)

    def require(self, kind: str, most: float = np.inf) -> None:
        """Refuse values that cannot be "counts" or "intervals", of at most this size."""
        if kind == "measurements":
            return
        wrong = (self.values < 0) | (self.values > most) | ((self.values % 1 > 0) & (kind == "counts"))
        span = "0 or more" if np.isinf(most) else f"from 0 to {most:.10g}"
        for i, j in np.argwhere(wrong)[:1]:
            raise ArgumentError(
                f"{self.name}, row {self.rows[i]}, column {self.columns[j]!r}: {kind} must be "
                f"{'whole numbers, ' if kind == 'counts' else ''}{span}, not {self.values[i, j]:.10g}"
            )

    def subgroups(self, n: int | None = None, p: int | None = None) -> Subgroups:
        """Subgroups of n items with p variables. Either may be left out where the data settle it."""
        width = len(self.columns)
        if self.size and n not in (None, self.size):
            raise ArgumentError(f"{self.name} has subgroups of {self.size} items, but n = {n}")
        n, grouped = self.size or n, self.groups is not None and len(self._starts()) < len(self)
        if p is None and n is None and width > 1 and not grouped:
            raise ArgumentError(
                f"{self.name} has the columns {listed(self.columns)}: give n={width} if a row is a subgroup, "
                f"p={width} if a row is an item, or choose with columns"
            )
        if p is None:
            p = 1 if n == width and not grouped and not self.size else width
        if p == width:
            return self._complete(self._stack_items(n), self.columns)
        if p == 1 and n in (None, width) and not self.size and (self.guessed or not grouped):
            labels = None if self.guessed else self.groups
            return self._complete((self.values[:, :, None], labels), (f"{self.columns[0]} to {self.columns[-1]}",))
        wanted = f"p = {p} needs {p}" if p > 1 else f"n = {n} needs {n} or one" if n and n > 1 else "one is needed"
        hint = f", or give n={width} if a row is a subgroup" if p == 1 and not grouped and not self.size else ""
        raise ArgumentError(
            f"{self.name} has {width} column(s) of numbers, {listed(self.columns)}, but {wanted}: "
            f"choose with columns{hint}"
        )

    def _starts(self) -> np.ndarray:
        assert self.groups is not None
        return np.flatnonzero(np.r_[True, self.groups[1:] != self.groups[:-1]])

    def _stack_items(self, n: int | None) -> tuple[np.ndarray, np.ndarray | None]:
        """Rows that are items, as subgroups, with their labels."""
        if self.groups is None or (self.guessed and n == 1):
            if self.groups is not None and str(self.grouped_by).casefold().startswith(("subgroup", "sample")):
                warn(f"{self.name}: column {self.grouped_by!r} marks subgroups, but with n = 1 each row is a sample")
            if extra := len(self) % (n := n or 1):
                raise ArgumentError(
                    f"{self.name} has {len(self):,} rows, which are not whole subgroups of n = {n}: the last, "
                    f"from row {self.rows[-extra]}, has {extra}; complete it, or leave it out with rows"
                )
            return self.values.reshape(-1, n, len(self.columns)), None
        starts = self._starts()
        sizes = np.diff(np.r_[starts, len(self)])
        n = n or int(np.bincount(sizes).argmax())
        for i in np.flatnonzero(sizes != n)[:1]:
            way_out = f"give n={sizes[i]}" if (sizes == sizes[i]).all() else "complete or remove it"
            raise ArgumentError(
                f"{self.name}, row {self.rows[starts[i]]}: subgroup {str(self.groups[starts[i]])!r} of column "
                f"{self.grouped_by!r} has {sizes[i]} adjacent row(s), but n = {n}; {way_out}, "
                "or give subgroup='none' to take the rows n at a time"
            )
        return self.values.reshape(-1, n, len(self.columns)), self.groups[starts]

    def _complete(self, stacked: tuple[np.ndarray, np.ndarray | None], variables: tuple[str, ...]) -> Subgroups:
        """Without the subgroups that have a missing value, which only missing="drop" lets through."""
        values, labels = stacked
        kept = ~np.isnan(values).any(axis=(1, 2))
        if not kept.any():
            raise ArgumentError(f"{self.name} has no subgroup without a missing value")
        if not kept.all():
            rows = self.rows[np.isnan(self.values).any(axis=1)]
            warn(f"{self.name}: {(~kept).sum():,} sample(s) were dropped for missing values in row {listed(rows)}")
        labels = None if labels is None else np.array([str(label) for label in labels[kept]], dtype=object)
        return Subgroups(values[kept], variables, np.flatnonzero(kept) + 1, labels)


def listed(values: Any, most: int = 8) -> str:
    shown = ", ".join(f"'{value}'" if isinstance(value, str) else str(value) for value in values[:most])
    return shown + (f" and {len(values) - most:,} more" if len(values) > most else "")


def check_varies(subgroups: Subgroups, name: str) -> None:
    with np.errstate(over="ignore"):
        spans = np.ptp(subgroups.values, axis=(0, 1))
    for j in np.flatnonzero((spans > 1e100) | ((spans > 0) & (spans < 1e-100)))[:1]:
        raise ArgumentError(f"{name}: column {subgroups.variables[j]!r} spans {spans[j]:.3g}; put it in other units")
    for j in np.flatnonzero(spans == 0)[:1]:
        raise ArgumentError(
            f"{name}: column {subgroups.variables[j]!r} is constant at {subgroups.values[0, 0, j]:g}, "
            "so it has no spread; choose others with columns"
        )


def check_independent(correlation: np.ndarray, variables: tuple[str, ...], name: str) -> None:
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < 1e-10:
        tied = [variable for variable, weight in zip(variables, vectors[:, 0], strict=True) if abs(weight) > 1e-4]
        raise ArgumentError(
            f"{name}: the columns {listed(tied)} are linearly dependent; leave one out with columns, or add more data"
        )
