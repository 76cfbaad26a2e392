"""The folder in which a sweep keeps its finished cells. docs/file-format.md describes it.

Every file has one writer and appears by a rename, so the folder needs no locks and survives any kill.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import secrets
import shutil
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import checks, files
from arlsim.errors import FileError, warn
from arlsim.files import PathLike
from arlsim.sweeps import parts
from arlsim.sweeps.assembly import Cells, blocks_of_merged
from arlsim.sweeps.grid import Grid
from arlsim.sweeps.identity import differences
from arlsim.sweeps.parts import FAILURE, Block
from arlsim.versions import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray as xr

# A writer replaces its current part as cells come in, and starts another at this size or age. So a long sweep
# stores every cell at once, yet makes few files.
_PART_BYTES = 2**18
_PART_SECONDS = 60.0


class Store:
    """``path`` is the merged result, and the folder is beside it."""

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, (str, os.PathLike)) or not Path(path).name:
            raise checks.refuse("store", "the path of an HDF5 file", path)
        self.path = Path(path).expanduser().absolute()
        if self.path.suffix == ".parts":
            self.path = self.path.with_suffix("")
        self.folder = self.path.with_name(f"{self.path.name}.parts")
        self.pieces = self.folder / "pieces"
        self.study: dict[str, Any] = {}
        self.damaged: list[str] = []

    @property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.study, sort_keys=True).encode()).hexdigest()[:32]

    def join(self, study: dict[str, Any], grid: Grid, any_seed: bool) -> int | None:
        """Start this study here, or check that it is the one that is here. Returns the seed of the store."""
        if files.check_writable(self.path).suffix.lower() == ".csv":
            raise FileError(f"a store is an HDF5 file, not {self.path.name}: export CSV from its result")
        if not self.folder.exists():
            blocks: list[Block] = []
            self.study = study
            if self.path.exists():
                grid, blocks = self._read_merged()
                self._compare(study, any_seed)
            self._create(grid, blocks)
        try:
            self.study = _read_json(self.folder / "study.json", "study")
        except parts.DamagedError:
            if not self._restore(study, any_seed):
                raise
        self._compare(study, any_seed)
        return self.study["seed"]

    def _restore(self, study: dict[str, Any], any_seed: bool) -> bool:
        """Write a damaged study.json again, if the hash in a part proves that this is its study."""
        asked = json.loads(_read_json(self.folder / "grid.json", "grid")["attrs"]["question"])
        self.study = study | {"seed": asked["seed"]} if any_seed else study
        for path in self.folder.glob("part-*.npz"):
            with contextlib.suppress(parts.DamagedError):
                if parts.read_arrays(path)[0].get("study") == self.digest:
                    _write_json(self.folder / "study.json", "study", self.study)
                    return True
        return False

    def _compare(self, study: dict[str, Any], any_seed: bool) -> None:
        asked = study | {"seed": self.study["seed"]} if any_seed else study
        if found := list(differences(self.study, asked)):
            raise FileError(
                f"{self.path} belongs to a different study: {'; '.join(found)}. "
                f"Choose another store, or remove that file and the folder {self.folder.name}"
            )

    def _create(self, grid: Grid, blocks: Sequence[Block]) -> None:
        """Of several first writers one wins, because a folder cannot be renamed onto another that has files."""
        draft = self.folder.with_name(f".{self.folder.name[:100]}.{secrets.token_hex(6)}.tmp")
        try:
            draft.mkdir()
            _write_json(draft / "study.json", "study", self.study)
            _write_json(draft / "grid.json", "grid", vars(grid))
            if blocks:
                parts.write_part(draft / _part_name(), self.digest, grid.keys, blocks)
            draft.rename(self.folder)
        except OSError as error:
            if not self.folder.is_dir():
                raise FileError(f"cannot write {self.folder}: {error.strerror}") from error
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _read_merged(self) -> tuple[Grid, list[Block]]:
        """A merged file is enough to go on from, if its folder is gone."""
        result = files.load(self.path)
        try:
            record = json.loads(result.attrs.pop("store"))
            self.study, grid = record["study"], Grid(record["keys"], record["coords"], _plain_attrs(result.attrs))
            if any(result[name].values.tolist() != grid.coords[name][1] for name in grid.keys):
                raise FileError(f"{self.path} holds a selection from a sweep, so it cannot serve as a store")
        except KeyError:
            raise FileError(f"{self.path} exists, and is not the store of a sweep") from None
        return grid, blocks_of_merged(result, grid)

    def set_grid(self, grid: Grid) -> None:
        """Record the grid that ``status`` and ``merge`` go by: the latest that was asked for."""
        _write_json(self.folder / "grid.json", "grid", vars(grid))

    def blocks(self, grid: Grid, wanted: np.ndarray | None = None) -> list[Block]:
        """The stored cells of a grid. Those of a damaged part count as missing."""
        places = {name: {key: place for place, key in enumerate(keys)} for name, keys in grid.keys.items()}
        blocks, digest = [], self.digest
        for path in sorted(self.folder.glob("part-*.npz")):
            try:
                found = parts.read_part(path, digest, places)
            except parts.DamagedError:
                self.damaged.append(path.name)
            else:
                blocks += found if wanted is None else [block.select(wanted[block.cells]) for block in found]
        return blocks

    def cells(self) -> Cells:
        if self.folder.is_dir():
            self.study = _read_json(self.folder / "study.json", "study")
            grid = Grid(**_read_json(self.folder / "grid.json", "grid"))
            return Cells.of(grid, self.blocks(grid))
        if not self.path.exists():
            raise FileError(f"there is no sweep at {self.path}: neither that file nor {self.folder.name} exists")
        return Cells.of(*self._read_merged())

    def write_merged(self, cells: Cells) -> xr.Dataset:
        result = cells.dataset()
        record = {"study": self.study, "keys": cells.grid.keys, "coords": cells.grid.coords}
        files.save(result.assign_attrs(store=json.dumps(record)), self.path)
        if cells.done.all():
            shutil.rmtree(self.pieces, ignore_errors=True)
        return result

    def discard_if_unanswered(self) -> None:
        """Remove the folder if it holds nothing but failures, on this grid or any earlier one."""
        with contextlib.suppress(parts.DamagedError):
            headers = (parts.read_arrays(path)[0] for path in self.folder.glob("part-*.npz"))
            if all(FAILURE in entry["columns"] for header in headers for entry in header["blocks"]):
                shutil.rmtree(self.folder, ignore_errors=True)


class Writer:
    """Adds cells to a store, in parts that no other process writes."""

    def __init__(self, store: Store, grid: Grid) -> None:
        self.folder, self.digest, self.keys = store.folder, store.digest, grid.keys
        self._start_part()

    def _start_part(self) -> None:
        self.name, self.opened = _part_name(), time.monotonic()
        self.blocks: list[Block] = []

    def write(self, blocks: Sequence[Block]) -> None:
        if time.monotonic() > self.opened + _PART_SECONDS or sum(b.nbytes for b in self.blocks) > _PART_BYTES:
            self._start_part()
        held = parts.joined([*self.blocks, *blocks])
        parts.write_part(self.folder / self.name, self.digest, self.keys, held)
        self.blocks = held


def _part_name() -> str:
    return f"part-{time.time_ns():020d}-{secrets.token_hex(6)}.npz"


def _plain_attrs(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value.tolist() if hasattr(value, "tolist") else value for name, value in attrs.items()}


def _write_json(path: Path, name: str, content: Mapping[str, Any]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, name: content})
    with contextlib.suppress(OSError, ValueError):
        if path.read_text(encoding="utf-8") == text:
            return
    with files.replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _read_json(path: Path, name: str) -> dict[str, Any]:
    try:
        record = json.loads(path.read_bytes())
        files.check_version(record["format_version"], path)
        return record[name]
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from error
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
        raise parts.DamagedError(f"cannot read {path}: it is damaged. Run the sweep that made it again") from error


@dataclass(frozen=True)
class Status:
    """Counts of cells. ``failures`` and ``missing_cells`` name the first few; ``damaged`` lists unreadable parts."""

    total: int
    done: int
    failed: int
    missing: int
    failures: dict[str, str]
    missing_cells: str
    damaged: list[str]

    @property
    def complete(self) -> bool:
        return self.done == self.total

    def __str__(self) -> str:
        lines = [f"{self.total:,} cells: {self.done:,} done, {self.failed:,} failed, {self.missing:,} missing"]
        lines += [f"failed at {cells}: {reason}" for cells, reason in self.failures.items()]
        lines += [f"missing: {self.missing_cells}"] if self.missing else []
        return "\n".join(lines + [f"damaged, and so ignored: {name}" for name in self.damaged])


def status(store: PathLike) -> Status:
    """How far the sweep in a store has come. It only reads, so it is safe while shards run."""
    opened = Store(store)
    cells = opened.cells()
    grid, missing = cells.grid, np.flatnonzero(cells.missing)
    failures = {grid.mention(where): reason for reason, where in list(cells.messages(FAILURE).items())[:20]}
    counts = grid.size, int(cells.done.sum()), int(cells.failed.sum()), len(missing)
    return Status(*counts, failures, grid.mention(missing, 10), opened.damaged)


def merge(store: PathLike, *, partial: bool = False) -> xr.Dataset:
    """Gather the cells of a store into its one HDF5 file, and return that result.

    Missing cells are an error. With ``partial`` they are NaN, and marked in the variable ``missing``. Failed
    cells are NaN, with their reason in the variable ``failure``.
    """
    opened = Store(store)
    cells = opened.cells()
    if len(missing := np.flatnonzero(cells.missing)):
        lack = f"{len(missing):,} of {cells.grid.size:,} cells are missing: {cells.grid.mention(missing)}"
        if not partial:
            damage = f" (damaged: {', '.join(opened.damaged[:3])})" if opened.damaged else ""
            raise FileError(f"{lack}{damage}. Run the sweep again to compute them, or ask for a partial merge")
        warn(lack)
    result = opened.write_merged(cells)
    cells.warn()
    return result
