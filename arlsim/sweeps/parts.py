"""Finished cells, column by column, and the part files that hold them."""

from __future__ import annotations

import io
import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from arlsim.errors import FileError
from arlsim.files import check_version, replacing
from arlsim.versions import FORMAT_VERSION

# Columns of text: why a cell has no answer, and its warnings, one a line.
FAILURE, WARNING = "failure", "warning"


@dataclass(frozen=True)
class Block:
    """Cells with the same variables. The first axis of each column runs over ``cells``.

    ``inner`` names the further dimensions of a column, and ``labels`` has their coordinates. The columns in
    ``auxiliary`` are coordinates of the question's result.
    """

    cells: np.ndarray
    columns: dict[str, np.ndarray]
    inner: dict[str, list[str]] = field(default_factory=dict)
    labels: dict[str, np.ndarray] = field(default_factory=dict)
    auxiliary: Sequence[str] = ()

    @property
    def failed(self) -> bool:
        return FAILURE in self.columns

    @property
    def nbytes(self) -> int:
        return self.cells.nbytes + sum(column.nbytes for column in self.columns.values())

    def select(self, keep: np.ndarray) -> Block:
        if keep.all():
            return self
        return replace(self, cells=self.cells[keep], columns={name: x[keep] for name, x in self.columns.items()})

    def form(self) -> tuple:
        columns = tuple(
            (name, x.shape[1:], x.dtype.kind, *self.inner.get(name, ())) for name, x in self.columns.items()
        )
        return columns, tuple((name, x.dtype.str, x.tobytes()) for name, x in self.labels.items()), *self.auxiliary


def joined(blocks: Sequence[Block]) -> list[Block]:
    """As few blocks as hold the same cells."""
    alike: dict[tuple, list[Block]] = {}
    for block in blocks:
        alike.setdefault(block.form(), []).append(block)
    return [
        replace(
            same[0],
            cells=np.concatenate([block.cells for block in same]),
            columns={name: np.concatenate([block.columns[name] for block in same]) for name in same[0].columns},
        )
        for same in alike.values()
    ]


class DamagedError(FileError):
    """A file of a store is cut short, or does not pass its checksums."""


def write_arrays(path: Path, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    """A NumPy .npz archive with a JSON header. It appears whole or not at all."""
    content = io.BytesIO()
    text = json.dumps({"format_version": FORMAT_VERSION, **header}).encode()
    np.savez(content, allow_pickle=False, header=np.frombuffer(text, np.uint8), **arrays)
    with replacing(path) as temporary:
        temporary.write_bytes(content.getbuffer())


def read_arrays(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
            # Reading each member to its end is what verifies its checksum.
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
                for name in archive.namelist()
            }
        header = json.loads(arrays.pop("header").tobytes())
    except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise DamagedError(f"cannot read {path}: {error}") from error
    check_version(header["format_version"], path)
    return header, arrays


def write_part(path: Path, study: str, keys: Mapping[str, list[str]], blocks: Sequence[Block]) -> None:
    """Cells are stored by the keys of their values, not by position, so they fit any later grid."""
    entries, arrays = [], {}
    shape = tuple(map(len, keys.values()))
    for number, block in enumerate(blocks):
        used = [np.unique(places, return_inverse=True) for places in np.unravel_index(block.cells, shape)]
        entries.append(
            {
                "keys": {
                    name: [keys[name][i] for i in own.tolist()] for name, (own, _) in zip(keys, used, strict=True)
                },
                "columns": {name: block.inner.get(name, []) for name in block.columns},
                "labels": list(block.labels),
                "auxiliary": list(block.auxiliary),
            }
        )
        arrays[f"{number}.index"] = np.array([index for _, index in used], np.int32)
        arrays |= {f"{number}.column.{i}": column for i, column in enumerate(block.columns.values())}
        arrays |= {f"{number}.label.{i}": labels for i, labels in enumerate(block.labels.values())}
    write_arrays(path, {"study": study, "blocks": entries}, arrays)


def read_part(path: Path, study: str, places: Mapping[str, Mapping[str, int]]) -> list[Block]:
    """The cells that lie on a grid. ``places`` gives the position of each key along each dimension."""
    header, arrays = read_arrays(path)
    if header.get("study") != study:
        raise FileError(f"{path} belongs to another study than the rest of its folder: remove it")
    blocks = []
    try:
        for number, entry in enumerate(header["blocks"]):
            block = Block(
                np.empty(0),
                {name: arrays[f"{number}.column.{i}"] for i, name in enumerate(entry["columns"])},
                entry["columns"],
                {name: arrays[f"{number}.label.{i}"] for i, name in enumerate(entry["labels"])},
                entry["auxiliary"],
            )
            index = dict(zip(entry["keys"], arrays[f"{number}.index"], strict=True))
            blocks.append(placed(block, entry["keys"], index, places))
    except KeyError as error:
        raise DamagedError(f"cannot read {path}: it lacks {error}") from error
    return blocks


def placed(
    block: Block,
    keys: Mapping[str, list[str]],
    index: Mapping[str, np.ndarray],
    places: Mapping[str, Mapping[str, int]],
) -> Block:
    """Number a block's cells on a grid, and drop those that are not on it. ``index`` points into ``keys``."""
    found = np.array([np.array([own.get(x, -1) for x in keys[name]], int)[index[name]] for name, own in places.items()])
    cells = np.ravel_multi_index(tuple(found), tuple(map(len, places.values())), mode="clip")
    return replace(block, cells=np.asarray(cells)).select(found.min(axis=0) >= 0)
