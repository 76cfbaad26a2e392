"""How hard a recipe works, and where its sweeps keep their cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import arlsim as al

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Effort:
    """``reps`` is the number of runs for a simulated cell. ``store`` is a folder for the table in hand."""

    reps: int = 10_000
    seed: int = 1
    n_jobs: int | None = None
    store: Path | None = None
    shard: tuple[int, int] | str | None = None

    @property
    def simulation(self) -> dict[str, Any]:
        """The options of a question that may simulate."""
        return {"reps": self.reps, "seed": self.seed, "n_jobs": self.n_jobs}

    def sweep(self, name: str, question: Any, cases: Sequence[Mapping[str, Any]], **options: Any) -> xr.Dataset:
        """The answers along ``case``, in the order given. A case that repeats is computed once.

        ``name`` tells apart the sweeps of one table. In a shard, the cells of other shards are NaN.
        """
        places: dict[str, int] = {}
        order = [places.setdefault(repr(sorted(case.items())), len(places)) for case in cases]
        distinct = list(dict(zip(order, cases, strict=True)).values())
        if self.store:
            self.store.mkdir(parents=True, exist_ok=True)
        options = {"seed": self.seed, "n_jobs": self.n_jobs} | options
        result = al.sweep(
            question,
            over=distinct,
            store=self.store / f"{name}.h5" if self.store else None,
            shard=self.shard,
            **options,
        )
        return result.isel(case=order)
