"""Results on disk: HDF5 that plain xarray and h5py open, and CSV for spreadsheets."""

from __future__ import annotations

import contextlib
import os
import secrets
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from arlsim.errors import FileError
from arlsim.versions import FORMAT_VERSION

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> Path:
    """Refuse a destination that cannot work, before the work that would go into it."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise FileError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise FileError(f"cannot write {path}: there is no folder {path.parent}")
    return path


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary file beside ``path``, which takes its place only once it is whole and on the disk."""
    path = check_writable(path).resolve()
    temporary = path.with_name(f".{path.name[:100]}.{secrets.token_hex(6)}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if path.exists():
            temporary.chmod(path.stat().st_mode)
        os.replace(temporary, path)
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def save(dataset: xr.Dataset, path: PathLike) -> None:
    """Write a result as HDF5, or as a flat table if the name ends in .csv. A failure leaves the old file."""
    import xarray as xr

    if not isinstance(dataset, xr.Dataset):
        raise FileError(f"save takes a Dataset and then a path, not a {type(dataset).__name__}")
    if Path(path).suffix.lower() == ".csv":
        return write_csv(_flat(dataset), path)
    # Encodings kept from an earlier load would cut longer labels and round floats.
    stamped = dataset.drop_encoding().assign_attrs(format_version=FORMAT_VERSION)
    # Under a Dask client, xarray would ask its scheduler to lock the buffer in memory, which fails.
    dask = sys.modules.get("dask")
    try:
        # Built in memory: HDF5 then takes no file locks, and a full disk is an ordinary error.
        with dask.config.set(scheduler="synchronous") if dask else contextlib.nullcontext():
            content = stamped.to_netcdf(engine="h5netcdf")
    except (TypeError, ValueError, AttributeError, OverflowError, NotImplementedError) as error:
        raise FileError(f"cannot store this dataset in {path}: {error}") from error
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def load(path: PathLike) -> xr.Dataset:
    """Read a whole result into memory, and close its file."""
    import xarray as xr

    try:
        with Path(path).expanduser().open("rb") as file:
            try:
                dataset = xr.load_dataset(file, engine="h5netcdf", decode_timedelta=False, phony_dims="access")
            except (OSError, ValueError, KeyError, RuntimeError) as error:
                raise FileError(f"cannot read {path}: it is damaged, or not an HDF5 file") from error
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from error
    version = dataset.attrs.get("format_version")
    if version is None:
        raise FileError(f"{path} was not written by arlsim: it has no format_version")
    check_version(version, path)
    return dataset.drop_encoding()


def check_version(version: int, path: PathLike) -> None:
    if version > FORMAT_VERSION:
        raise FileError(
            f"{path} has format_version {version}, and this arlsim reads up to {FORMAT_VERSION}: upgrade it"
        )


def _flat(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each combination of the dimensions, but a fit's matrices are not repeated for each sample."""
    import pandas as pd

    if not dataset.dims:
        return dataset.expand_dims("row").to_dataframe().reset_index(drop=True)
    along = [name for name, x in dataset.data_vars.items() if "sample" in x.dims]
    if not along or dataset[along].sizes == dataset.sizes:
        return dataset.to_dataframe().reset_index()
    parts = [_flat(part).astype(object) for part in (dataset.drop_dims("sample"), dataset[along])]
    names = list(dict.fromkeys(name for part in parts for name in part))
    # Filled with NaN, whole numbers would turn into floats.
    return pd.concat(part.reindex(columns=names, fill_value="") for part in parts)


def _as_text(cell: Any) -> Any:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table in UTF-8, with every digit of its numbers, and its labels as text."""
    labels = {name: table[name].map(_as_text) for name in table.select_dtypes(exclude=["number", "bool", "datetime"])}
    with replacing(path) as temporary:
        table.assign(**labels).rename(columns=_as_text).to_csv(temporary, index=False, lineterminator="\n")
