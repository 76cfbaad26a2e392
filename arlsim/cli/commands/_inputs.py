"""A command never writes over a file that it reads."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from arlsim.cli.output import Output
from arlsim.errors import FileError

_READ = ("file", "data", "reference", "study", "source", "printed")


def take_output(options: dict[str, Any]) -> Output:
    output = Output.take(options)
    spare_inputs([output.output, output.plot])
    return output


def spare_inputs(written: Iterable[str | Path | None], *implied: Path) -> None:
    """Refuse to write a file that the running command reads: one that it names, or one of ``implied``."""
    given = click.get_current_context().params
    read = [*implied, *(given[name] for name in _READ if isinstance(given.get(name), str))]
    for target in filter(None, written):
        if any(_same(target, source) for source in read):
            raise FileError(f"{target} is read by this command, and would be lost: write to another file")


def _same(first: str | Path, second: str | Path) -> bool:
    with contextlib.suppress(OSError, RuntimeError, ValueError):
        return Path(first).expanduser().samefile(Path(second).expanduser())
    return False
