"""A progress bar on stderr, shown on a terminal only."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

# Work that ends sooner than this never shows a bar.
_PATIENCE = 0.25


@contextlib.contextmanager
def progress_bar(enabled: bool, what: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the number of newly finished units. Any thread may call it."""
    if not enabled or not sys.stderr.isatty():
        yield lambda finished: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, start = bar.add_task(what, total=total, visible=False), time.monotonic()
    with bar:
        yield lambda finished: bar.update(task, advance=finished, visible=time.monotonic() - start > _PATIENCE)
