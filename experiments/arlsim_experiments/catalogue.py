"""The sources, and their regeneration."""

from __future__ import annotations

import contextlib
import importlib
from collections.abc import Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from joblib import effective_n_jobs

from arlsim import checks
from arlsim.errors import ArgumentError, ArlsimError, UnknownNameError, quietly, warn
from arlsim.files import PathLike
from arlsim.progress import progress_bar
from arlsim.settings import Settings
from arlsim.sweeps.pools import Processes, WorkerDied
from arlsim.sweeps.running import parse_shard
from arlsim_experiments.audit import Audit, Audited, folder_at
from arlsim_experiments.effort import Effort
from arlsim_experiments.judging import audited
from arlsim_experiments.recipe import Source, Table, printed

SOURCES = ("alt1977", "sepulveda1996", "kapatou1996", "yogendran1990", "conolly1967", "classics")
ALL = "all"
# The source's own error is often scaled from ours, which fewer runs leave too uncertain for a verdict.
MIN_REPS = 100


def source_named(name: str) -> Source:
    return importlib.import_module(f"arlsim_experiments.{name}").SOURCE


def _chosen(source: str, table: Any) -> list[tuple[str, Source, Table]]:
    if (key := str(source).strip().lower()) not in (*SOURCES, ALL):
        raise UnknownNameError("source", source, (*SOURCES, ALL))
    works = {name: source_named(name) for name in (SOURCES if key == ALL else [key])}
    entries = [(name, work, each) for name, work in works.items() for each in work.tables]
    if table is None:
        return entries
    if key == ALL:
        raise ArgumentError(f"a table needs its source: one of {', '.join(SOURCES)}")
    by_id, chosen = {entry[2].id.lower(): entry for entry in entries}, {}
    for wanted in (list(table) if checks.is_sequence(table) else [table]) or [""]:
        if (id := str(wanted).strip().lower().removeprefix("table-")) not in by_id:
            raise UnknownNameError(f"table of {key}", wanted, [each.id for each in works[key].tables])
        chosen[id] = by_id[id]
    return list(chosen.values())


def tables(source: str = ALL, table: str | Sequence[str] | None = None) -> pd.DataFrame:
    """The ``source``, ``table``, number of ``cells`` and ``title`` of each table that can be regenerated."""
    listed = [(name, each.id, len(printed(name, each.id)), each.title) for name, _, each in _chosen(source, table)]
    return pd.DataFrame(listed, columns=["source", "table", "cells", "title"])


def regenerate(
    source: str = ALL,
    table: str | Sequence[str] | None = None,
    *,
    reps: int = Effort.reps,
    seed: int = Effort.seed,
    n_jobs: int | None = None,
    store: PathLike | None = None,
    shard: tuple[int, int] | str | None = None,
    progress: bool = False,
) -> Audit:
    """Compute the tables of a source, or those named in ``table``, and judge each printed cell.

    A simulated cell has ``reps`` runs. With a ``store``, which is a folder, long tables keep their cells as they
    finish, and the same call goes on where it stopped. ``shard=(i, n)`` only adds its share of those cells to the
    store, and its audit is empty; a last call without it gathers them and computes what is left.
    """
    chosen = _chosen(source, table)
    reps, seed = checks.whole(MIN_REPS, 10**9)("reps", reps), checks.whole(0)("seed", seed)
    settings = Settings(n_jobs=n_jobs, progress=progress)
    if shard is not None and store is None:
        raise ArgumentError("a shard needs a store, where its cells meet those of the others")
    effort = Effort(reps, seed, settings.n_jobs, shard=None if shard is None else parse_shard(shard))
    folder = None if store is None else folder_at(store)
    jobs = [
        _Job(name, each.id, replace(effort, store=folder and folder / name / each.id), len(printed(name, each.id)))
        for name, _, each in chosen
        if shard is None or each.long
    ]
    # A sweep starts workers of its own, which pays only for a few long tables. Many go side by side instead.
    width = effective_n_jobs(settings.n_jobs or -1)
    side_by_side = width > 1 and sum(each.long for _, _, each in chosen) >= 3 * width
    found = {}
    with progress_bar(settings.progress, "cells", sum(job.size for job in jobs)) as advance:
        for job, cells in _in_workers(jobs, width) if side_by_side else ((job, job.run()) for job in jobs):
            found[job.name, job.id] = cells, job.effort
            advance(job.size)
    return Audit([Audited(name, work, each, *found[name, each.id]) for name, work, each in chosen if shard is None])


@dataclass(frozen=True)
class _Job:
    """One table, by name, so that it can be sent to a worker."""

    name: str
    id: str
    effort: Effort
    size: int

    def run(self) -> Any:
        """The audited cells, or nothing in a shard."""
        [(_, work, table)], whole = _chosen(self.name, self.id), printed(self.name, self.id)
        if self.effort.shard is None:
            return audited(work, table, whole, self.effort)
        for _ in table.recipe(whole, self.effort):
            pass
        return None


def _run_alone(job: _Job) -> tuple[Any, list[str]]:
    with quietly() as heard:
        return replace(job, effort=replace(job.effort, n_jobs=1)).run(), heard


def _in_workers(jobs: list[_Job], width: int) -> Iterator[tuple[_Job, Any]]:
    with contextlib.closing(Processes(width)) as pool:
        running = {pool.submit(_run_alone, job): job for job in sorted(jobs, key=lambda job: -job.size)}
        for future in as_completed(running):
            try:
                cells, heard = pool.result(future)
            except WorkerDied:
                raise ArlsimError("a worker was killed, perhaps for lack of memory: try fewer jobs") from None
            for message in heard:
                warn(message)
            yield running[future], cells
