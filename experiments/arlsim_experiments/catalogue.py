"""The sources, and their regeneration."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from arlsim import checks
from arlsim.errors import ArgumentError, UnknownNameError
from arlsim.files import PathLike
from arlsim.progress import progress_bar
from arlsim.settings import Settings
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
    folder, found = None if store is None else folder_at(store), []
    wholes = [printed(name, each.id) for name, _, each in chosen]
    with progress_bar(settings.progress, "cells", sum(map(len, wholes))) as advance:
        for (name, work, each), whole in zip(chosen, wholes, strict=True):
            own = replace(effort, store=folder and folder / name / each.id)
            if shard is None:
                found.append(Audited(name, work, each, audited(work, each, whole, own), own))
            elif each.long:
                list(each.recipe(whole, own))
            advance(len(whole))
    return Audit(found)
