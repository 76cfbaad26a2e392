"""Audited tables, and the files that they are written to."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import arlsim as al
from arlsim import files, results
from arlsim.errors import FileError, UnknownNameError
from arlsim_experiments.effort import Effort
from arlsim_experiments.judging import FINDINGS
from arlsim_experiments.recipe import Source, Table
from arlsim_experiments.verdicts import VERDICTS, reading

COUNTS = ("cells", *VERDICTS, "amended")


def check_folder(path: files.PathLike) -> Path:
    """Refuse a folder that could not be made or written to, before the work that would go into it."""
    folder = Path(path).expanduser()
    nearest = next(place for place in (folder, *folder.absolute().parents) if os.path.exists(place))
    if not nearest.is_dir():
        raise FileError(f"cannot use {nearest} as a folder: it is a file")
    if not os.access(nearest, os.W_OK):
        raise FileError(f"cannot write into {nearest}: permission denied")
    return folder


def folder_at(path: files.PathLike) -> Path:
    folder = check_folder(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"cannot make the folder {folder}: {error.strerror}") from error
    return folder


def label(value: Any) -> str:
    """A parameter as a table would print it."""
    return "" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float) else str(value)


def _dataset(cells: pd.DataFrame, coords: Sequence[str], arguments: Mapping[str, Any]) -> xr.Dataset:
    columns = {
        name: ("cell", column.to_numpy() if column.dtype.kind in "fiub" else column.map(label).to_numpy(object))
        for name, column in cells.items()
    }
    labels = {"cell": cells.index.to_numpy()} | {name: columns.pop(name) for name in coords}
    return results.dataset("tables", arguments, columns, labels)


@dataclass(frozen=True)
class Audited:
    """One table of the source ``name``. ``cells`` has its parameters, and then the ``FINDINGS``."""

    name: str
    source: Source
    table: Table
    cells: pd.DataFrame
    effort: Effort

    @property
    def parameters(self) -> list[str]:
        return [name for name in self.cells if name not in FINDINGS]

    @property
    def counts(self) -> dict[str, int]:
        verdicts = (int((self.cells.verdict == name).sum()) for name in VERDICTS)
        return dict(zip(COUNTS, (len(self.cells), *verdicts, int(self.cells.amended_value.count())), strict=True))

    def where(self) -> list[str]:
        """Each cell in words, by the parameters that tell it from the others."""
        names = [name for name in self.parameters if name == "quantity" or self.cells[name].nunique(dropna=False) > 1]
        columns = [[f"{name}={text}" if (text := label(x)) else "" for x in self.cells[name]] for name in names]
        return [", ".join(filter(None, parts)) for parts in zip(*columns, strict=True)] or [""] * len(self.cells)

    def dataset(self) -> xr.Dataset:
        call = {"source": self.name, "table": self.table.id, "reps": self.effort.reps, "seed": self.effort.seed}
        about = {"title": self.table.title, "citation": self.source.citation}
        return _dataset(self.cells, self.parameters, call).assign_attrs(about)

    def pictures(self) -> dict[str, bytes]:
        """The figures that go with this table, as PNG."""
        drawn = {}
        for plot in self.source.plots:
            if plot.table == self.table.id:
                figure = plot.draw(self.dataset(), replace(self.effort, store=None))
                figure.savefig(content := io.BytesIO(), format="png", dpi=110, metadata={"Software": None})
                drawn[plot.name] = content.getvalue()
        return drawn


class Audit(Mapping[Any, xr.Dataset]):
    """Audited tables: ``audit[source, table]``, or just ``audit[table]``, is a dataset over ``cell``."""

    def __init__(self, tables: Sequence[Audited]) -> None:
        self._tables = {(each.name, each.table.id): each for each in tables}

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __getitem__(self, key: Any) -> xr.Dataset:
        found = [each for pair, each in self._tables.items() if key in (pair, pair[1])]
        if len(found) != 1:
            raise KeyError(str(UnknownNameError("table", key, map(str, self._tables))))
        return found[0].dataset()

    def __repr__(self) -> str:
        return self.summary().to_string(index=False) if self else "an empty audit"

    def summary(self) -> pd.DataFrame:
        """For each table, the number of its cells, of each verdict, and of cells with an amended value."""
        rows = [(*pair, *each.counts.values()) for pair, each in self._tables.items()]
        return pd.DataFrame(rows, columns=["source", "table", *COUNTS])

    def cells(self) -> xr.Dataset:
        """The cells of all tables in one dataset. ``where`` gives the parameters of each as text."""
        parts = [
            each.cells[list(FINDINGS)].assign(source=name, table=id, where=each.where())
            for (name, id), each in self._tables.items()
        ]
        coords = ["source", "table", "where"]
        cells = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=[*FINDINGS, *coords])
        effort = next((each.effort for each in self._tables.values()), Effort())
        return _dataset(cells, coords, {"reps": effort.reps, "seed": effort.seed})

    def write(self, folder: files.PathLike) -> Path:
        """Write ``report.html``, whose path is returned, ``summary.csv``, and for each source a folder.

        That holds an HDF5 and a CSV file for each table, and the figures.
        """
        from arlsim_experiments.report import render

        top, pictures = folder_at(folder), {}
        for (name, id), each in self._tables.items():
            own, dataset = folder_at(top / name), each.dataset()
            al.save(dataset, own / f"{id}.h5")
            save_csv(dataset, own / f"{id}.csv")
        files.write_csv(self.summary(), top / "summary.csv")
        for (name, _), each in self._tables.items():
            for plot, content in each.pictures().items():
                pictures[name, plot] = content
                _write(top / name / f"{plot}.png", content)
        _write(top / "report.html", render(list(self._tables.values()), pictures).encode())
        return top / "report.html"


def save_csv(dataset: xr.Dataset, path: files.PathLike) -> None:
    """As a decimal, a printed number keeps its digits, and its minus sign is not taken for a formula."""
    cells = dataset.to_dataframe().reset_index()
    cells["printed"] = [Decimal(text) if reading(text) else text for text in cells.printed]
    files.write_csv(cells[["cell", *(name for name in dataset.coords if name != "cell"), *FINDINGS]], path)


def _write(path: Path, content: bytes) -> None:
    with files.replacing(path) as temporary:
        temporary.write_bytes(content)
