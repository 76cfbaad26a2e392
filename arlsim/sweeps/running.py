"""``sweep``: one question over a grid."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import checks
from arlsim.charts.base import Chart
from arlsim.errors import ArgumentError, ArlsimError, warn
from arlsim.files import PathLike
from arlsim.processes.base import Process
from arlsim.progress import progress_bar
from arlsim.settings import Settings
from arlsim.sweeps.assembly import Cells
from arlsim.sweeps.dispatch import Dispatcher
from arlsim.sweeps.parts import FAILURE, Block
from arlsim.sweeps.pools import Dask, Processes
from arlsim.sweeps.shards import parse_shard, share_of
from arlsim.sweeps.stopping import Stopper, seconds
from arlsim.sweeps.store import Store, Writer
from arlsim.sweeps.study import Study

if TYPE_CHECKING:
    import xarray as xr

logger = logging.getLogger("arlsim.sweep")

# How long a time limit waits for the first finished work.
_GRACE = 30.0


def sweep(
    question: Callable[..., xr.Dataset] | str,
    chart: Chart | None = None,
    process: Process | None = None,
    *,
    over: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    store: PathLike | None = None,
    shard: tuple[int, int] | str | None = None,
    time_limit: float | str | None = None,
    client: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
    **options: Any,
) -> xr.Dataset:
    """Put a question at every point of a grid, and return its variables over the grid's dimensions.

    ``over`` maps names, such as ``lam``, ``shift``, ``process.df`` or ``chart``, to lists of values, or to
    mappings from labels to values. A list of mappings is a list of cases, along the dimension ``case``. Each
    cell is, to the last bit, what the question gives when it is asked directly with the same seed. All cells
    share that seed, so their errors are correlated.

    With a ``store``, cells are kept as they finish, and the same call computes only those that are not there.
    ``shard=(i, n)`` computes the i-th of n shares, counted from 0; ``merge`` gathers them. ``client`` is a Dask
    client or a scheduler's address. ``time_limit`` is in seconds, or text such as "4h".

    A cell that fails is NaN, with its reason in the variable ``failure``. Cells that a shard or a time limit
    leaves out are NaN, and marked in the variable ``missing``.

    >>> import arlsim as al
    >>> result = al.sweep(al.arl, al.Shewhart(limit=3), over={"n": [1, 5], "shift": [1, 2]}, seed=1)
    >>> print(result.arl.dims, f"{float(result.arl.sel(n=5, shift=1)):.1f}")
    ('n', 'shift') 4.5
    """
    study = Study.parse(question, chart, process, over, options)
    return run(study, store, shard, time_limit, client, n_jobs, progress).result()


@dataclass(frozen=True)
class Run:
    """How a run ended. ``own`` marks the cells that it was to answer."""

    cells: Cells
    own: np.ndarray
    store: Store | None
    is_shard: bool

    def warn(self) -> None:
        self.cells.warn()
        if left := np.count_nonzero(self.cells.missing & self.own):
            advice = "run the same again to go on" if self.store else "with a store, a sweep could go on from here"
            warn(f"stopped at the time limit, with {left:,} of {self.own.sum():,} cells missing: {advice}")

    def result(self) -> xr.Dataset:
        whole = not self.is_shard and not self.cells.missing.any()
        result = self.store.write_merged(self.cells) if self.store and whole else self.cells.dataset()
        self.warn()
        return result


def run(
    study: Study,
    store: PathLike | None = None,
    shard: Any = None,
    time_limit: Any = None,
    client: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Run:
    from joblib import effective_n_jobs

    settings = Settings(seed=study.fixed.get("seed"), n_jobs=n_jobs, progress=progress)
    stopper = Stopper(checks.optional(seconds)("time_limit", time_limit), _GRACE if client is None else 0.0)
    if shard is not None and store is None:
        raise ArgumentError("a shard needs a store, where its cells meet those of the others")
    groups = study.groups()
    own, turn = share_of(groups, *parse_shard(shard)) if shard is not None else (np.ones(len(groups), bool), (0, 1))
    study = study.seeded(settings.seeded().seed or 0)
    grid, blocks, opened, writer = study.grid(), [], None, None
    if store is not None:
        opened = Store(store)
        if (seed := opened.join(study.identity(), grid, settings.seed is None)) != study.fixed["seed"]:
            study = study.seeded(seed)
            grid = study.grid()
        opened.set_grid(grid)
        blocks, writer = opened.blocks(grid, own), Writer(opened, grid)
        for name in opened.damaged:
            logger.warning("arlsim: %s is damaged and can be deleted; its cells are computed again", name)
    todo = np.flatnonzero(own & ~Cells.of(grid, blocks).done)
    width = effective_n_jobs(settings.n_jobs or -1)
    with stopper.hearing_sigterm(), progress_bar(settings.progress, "cells", len(todo)) as advance:

        def save(finished: list[Block]) -> None:
            if writer:
                writer.write(finished)
            blocks.extend(finished)
            advance(sum(len(block.cells) for block in finished))

        pool = Dask(client) if client is not None else Processes(width) if n_jobs and width > 1 else None
        Dispatcher(study, groups, pool, width, stopper, opened.pieces if opened else None, turn).run(todo, save)
    cells = Cells.of(grid, blocks)
    if shard is None and cells.failed.all():
        if opened:
            # The study has a mistake, and its corrected form should not be refused as a different one.
            opened.discard_if_unanswered()
        reason, where = next(iter(cells.messages(FAILURE).items()))
        raise ArlsimError(f"every cell failed; at {grid.mention(where[:1])}: {reason}")
    return Run(cells, own, opened, shard is not None)
