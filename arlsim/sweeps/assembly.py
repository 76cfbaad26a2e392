"""From blocks of finished cells to one dataset, and back."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import checks
from arlsim.errors import ArgumentError, warn
from arlsim.sweeps.grid import Grid
from arlsim.sweeps.parts import FAILURE, WARNING, Block

if TYPE_CHECKING:
    import xarray as xr

MISSING = "missing"
# The prefix of a variable that has the name of a swept parameter, but other values.
_RENAMED = "result_"
_MAX_MESSAGES = 5


@dataclass(frozen=True)
class Cells:
    """What is known of a grid. Each cell is in at most one block."""

    grid: Grid
    blocks: list[Block]
    done: np.ndarray
    failed: np.ndarray

    @classmethod
    def of(cls, grid: Grid, blocks: Sequence[Block]) -> Cells:
        """An answer counts before any failure, and otherwise the last word on a cell."""
        seen, failed, kept = np.zeros(grid.size, bool), np.zeros(grid.size, bool), []
        for block in sorted(blocks, key=lambda block: not block.failed)[::-1]:
            block = block.select(~seen[block.cells])
            seen[block.cells], failed[block.cells] = True, block.failed
            kept += [block] if len(block.cells) else []
        return cls(grid, sorted(kept, key=lambda block: (block.failed, block.cells.min())), seen & ~failed, failed)

    @property
    def missing(self) -> np.ndarray:
        return ~(self.done | self.failed)

    def messages(self, column: str) -> dict[str, np.ndarray]:
        """The cells that have each failure, or each warning."""
        cells: dict[str, list[int]] = {}
        for block in self.blocks:
            if column in block.columns:
                for cell, text in zip(block.cells.tolist(), block.columns[column].tolist(), strict=True):
                    for line in text.splitlines():
                        cells.setdefault(line, []).append(cell)
        return {line: np.sort(cells[line]) for line in sorted(cells, key=lambda line: min(cells[line]))}

    def warn(self) -> None:
        """Pass on the failures and warnings of the cells, wherever and whenever they were computed."""
        for column, opening in ((FAILURE, "failed at"), (WARNING, "at")):
            messages = list(self.messages(column).items())
            for message, cells in messages[:_MAX_MESSAGES]:
                warn(f"{opening} {self.grid.mention(cells, 1)}: {message}")
            if len(messages) > _MAX_MESSAGES:
                warn(f"the variable {column!r} has {len(messages) - _MAX_MESSAGES:,} more messages")

    def dataset(self) -> xr.Dataset:
        """A cell that lacks a variable has NaN there, or empty text."""
        import xarray as xr

        grid, dimensions = self.grid, list(self.grid.keys)
        coords = {name: xr.Variable(dims, np.array(values)) for name, (dims, values) in grid.coords.items()}
        labels = _inner_labels(self.blocks, dimensions)
        auxiliary = {name for block in self.blocks for name in block.auxiliary}
        names = dict.fromkeys(name for block in self.blocks for name in block.columns)
        variables = {}
        for name in sorted(names, key=lambda name: name in (WARNING, FAILURE)):
            holders = [block for block in self.blocks if name in block.columns]
            values = _gather(name, holders, grid.size, labels)
            inner = holders[0].inner.get(name, [])
            variable = xr.Variable([*dimensions, *inner], values.reshape(*grid.shape, *values.shape[1:]))
            held = np.concatenate([block.cells for block in holders])
            if name in coords:
                if inner or not _agree(variable, coords[name], held):
                    variables[_RENAMED + name] = variable
            elif name in auxiliary:
                constant = (values[held] == values[held[0]]).all()
                coords[name] = xr.Variable(inner, values[held[0]]) if constant else variable
            else:
                variables[name] = variable
        for name in grid.coords:
            if (error := variables.pop(f"{name}_error", None)) is not None and _RENAMED + name in variables:
                variables[f"{_RENAMED}{name}_error"] = error
        if (missing := self.missing).any():
            variables[MISSING] = xr.Variable(dimensions, missing.reshape(grid.shape))
        return xr.Dataset(variables, coords | labels, grid.attrs)


def _agree(variable: xr.Variable, coordinate: xr.Variable, cells: np.ndarray) -> bool:
    found, given = variable.values.ravel()[cells], coordinate.set_dims(variable.sizes).values.ravel()[cells]
    return bool(((found == given) | ((found != found) & (given != given))).all())


def _inner_labels(blocks: Iterable[Block], dimensions: Sequence[str]) -> dict[str, np.ndarray]:
    """Cells that differ in a coordinate of their own get the union of its values."""
    labels: dict[str, np.ndarray] = {}
    for block in blocks:
        for name in {name for inner in block.inner.values() for name in inner}.intersection(dimensions):
            raise ArgumentError(f"{name} is a dimension both of the sweep and of its question's results")
        for name, own in block.labels.items():
            if not np.array_equal(labels.setdefault(name, own), own):
                labels[name] = np.union1d(labels[name], own)
    return labels


def _gather(name: str, blocks: Sequence[Block], size: int, labels: Mapping[str, np.ndarray]) -> np.ndarray:
    inner, columns = list(blocks[0].inner.get(name, [])), [block.columns[name] for block in blocks]
    if any(list(block.inner.get(name, [])) != inner for block in blocks):
        raise ArgumentError(f"the question gives {name} different dimensions in different cells")
    shape = [
        len(labels[dim]) if dim in labels else max(column.shape[i] for column in columns)
        for i, dim in enumerate(inner, 1)
    ]
    dtype = np.result_type(*{column.dtype for column in columns})
    if dtype.kind == "U":
        # Fixed-width text would give every cell the room of the longest message.
        values = np.full((size, *shape), "", dtype if dtype.itemsize <= 64 else object)
    elif sum(column.size for column in columns) == size * np.prod(shape):
        values = np.empty((size, *shape), dtype)
    else:
        values = np.full((size, *shape), np.nan, np.result_type(dtype, float))
    for block, column in zip(blocks, columns, strict=True):
        places = [
            _places(block.labels[dim], labels[dim]) if dim in block.labels else np.arange(length)
            for dim, length in zip(inner, column.shape[1:], strict=True)
        ]
        values[np.ix_(block.cells, *places)] = column
    return values


def _places(own: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.arange(len(own)) if np.array_equal(own, labels) else np.searchsorted(labels, own)


def _plain(name: Any, values: np.ndarray) -> np.ndarray:
    if values.dtype == object and all(isinstance(value, str) for value in values.flat):
        return values.astype(str)
    if values.dtype.kind not in "biufcU":
        raise checks.refuse(f"the variable {name}", "numbers or text", values.dtype)
    return values


def block_of(result: xr.Dataset, cells: np.ndarray, sizes: Mapping[str, int]) -> Block:
    """The cells of a dataset whose dimensions in ``sizes`` are swept. With none, it is the answer of one cell."""
    columns, inner = {}, {}
    labels: dict[str, np.ndarray] = {}
    for name, variable in result.variables.items():
        own = {str(dim): size for dim, size in variable.sizes.items() if dim not in sizes}
        if name in result.dims:
            labels |= {str(name): _plain(name, variable.values)} if own else {}
        else:
            values = variable.set_dims({**sizes, **own}).values if sizes else variable.values
            columns[str(name)], inner[str(name)] = _plain(name, values).reshape(len(cells), *own.values()), list(own)
    return Block(cells, columns, inner, labels, [name for name in columns if name in result.coords])


def blocks_of_merged(result: xr.Dataset, grid: Grid) -> list[Block]:
    """Undo ``Cells.dataset``."""
    renamed = {_RENAMED + name + end: name + end for name in grid.coords for end in ("", "_error")}
    result = result.drop_vars(list(grid.coords))
    whole = block_of(result, np.arange(grid.size), dict(zip(grid.keys, grid.shape, strict=True)))
    columns = {renamed.get(name, name): column for name, column in whole.columns.items()}
    missing, failures = columns.pop(MISSING, np.zeros(grid.size, bool)), columns.pop(FAILURE, np.full(grid.size, ""))
    answered = Block(whole.cells, columns, whole.inner, whole.labels, whole.auxiliary)
    failed = Block(whole.cells, {FAILURE: failures}).select(failures != "")
    return [answered.select(~missing & (failures == "")), failed]
