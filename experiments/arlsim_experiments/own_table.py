"""Audit a user's own printed table against the study that should give it."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import arlsim as al
from arlsim import checks
from arlsim.errors import ArgumentError, FileError, UnknownNameError
from arlsim.files import PathLike
from arlsim.reading import Reading
from arlsim.sweeps.study import Study
from arlsim.sweeps.study_file import RUN_KEYS
from arlsim_experiments.audit import Audit, Audited, label
from arlsim_experiments.effort import Effort
from arlsim_experiments.judging import judged
from arlsim_experiments.own_reading import OPTIONS, Entry, key, read_entries
from arlsim_experiments.recipe import Cell, Source, Table

_USUAL_QUANTITY = {"arl": "arl", "calibrate": "limit", "distribution": "quantiles"}


def check(
    study: PathLike,
    printed: PathLike | None = None,
    *,
    source_reps: int | None = None,
    reps: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    store: PathLike | None = None,
    progress: bool = False,
    **reading: Any,
) -> Audit:
    """Run a study file, and judge the numbers in ``printed``: by default the CSV file of the same name beside it.

    Columns that are named after the study's dimensions say which cell a number is. docs/tables.md gives the forms.
    If the table was simulated, give its standard errors, or its number of runs as ``source_reps``; otherwise it is
    taken as exact. The options that say how a file is read are those of ``read_data``.
    """
    for name in reading.keys() - set(OPTIONS):
        raise UnknownNameError("option", name, ("source_reps", "reps", "seed", "n_jobs", "store", "progress", *OPTIONS))
    source_reps = checks.optional(checks.whole(2))("source_reps", source_reps)
    given = {"reps": reps, "seed": seed, "n_jobs": n_jobs, "store": store, "progress": progress or None}
    arguments: dict[str, Any] = {"seed": Effort.seed} | al.read_study(study)
    arguments |= {name: x for name, x in given.items() if x is not None}
    if "shard" in arguments:
        raise ArgumentError("an audit needs every cell of the study: run its shards with sweep, then audit its store")
    path = Path(study).with_suffix(".csv") if printed is None else Path(printed)
    how = Reading(**{name: x for name, x in reading.items() if x is not None})
    entries, across = read_entries(path, _parameter_names(arguments), how)

    result = al.sweep(**arguments)
    finder = _Finder(result, _USUAL_QUANTITY.get(arguments["question"], "objective"), source_reps)
    rows = pd.DataFrame(
        {**entry.parameters, "quantity": finder.quantity(entry), "printed": entry.printed} for entry in entries
    )
    found, title = [finder.cell(entry) for entry in entries], f"{path.name} against {Path(study).name}"
    table = Table(Path(study).stem, title, lambda rows, effort: found, across=["quantity", *across])
    cells = judged(rows, found, sum(bool(entry.printed) for entry in entries))
    simulated = int(np.nanmax(result["reps"].values)) if "reps" in result else 0
    call = json.loads(result.attrs["question"])
    work = Source(f"The study: {json.dumps(call, ensure_ascii=False)}", [table])
    return Audit([Audited("own", work, table, cells, Effort(simulated, call["seed"]))])


def _parameter_names(arguments: dict[str, Any]) -> list[str]:
    options = {name: x for name, x in arguments.items() if name not in RUN_KEYS}
    question, chart, process, over = (options.pop(name, None) for name in ("question", "chart", "process", "over"))
    coords = Study.parse(question, chart, process, over, options).coords
    inner = ["prob", *options.keys() & {"t"}] if question == "distribution" else []
    return list(dict.fromkeys([*(name for name, (dims, _) in coords.items() if dims), *inner]))


class _Finder:
    """Looks up the cells of a sweep's result that printed numbers stand for."""

    def __init__(self, result: xr.Dataset, usual: str, source_reps: int | None) -> None:
        self.result, self.usual, self.source_reps = result.variables, usual, source_reps
        self.quantities = {
            key(name): str(name)
            for name, variable in result.data_vars.items()
            if variable.dtype.kind in "fiu" and not str(name).endswith("_error")
        }
        self.places: dict[tuple[str, Any], set[int]] = {}
        for name, coordinate in result.coords.items():
            for place, value in enumerate(coordinate.values.ravel().tolist() if coordinate.ndim < 2 else ()):
                self.places.setdefault((str(name), _comparable(value)), set()).add(place)

    def quantity(self, entry: Entry) -> str:
        if (name := entry.quantity or self.usual) not in self.quantities:
            known = ", ".join(self.quantities.values())
            raise FileError(f"{entry.place}: {name!r} is not varied by the study, nor one of its results: {known}")
        return self.quantities[name]

    def index(self, entry: Entry, dims: tuple) -> dict[str, int]:
        """The one position along each dimension that the entry's parameters allow."""
        allowed = {dim: set(range(self.result[self.quantity(entry)].sizes[dim])) for dim in dims}
        for name, value in entry.parameters.items():
            own = self.result[name].dims
            if not set(own) <= set(dims):
                continue
            if (name, _comparable(value)) not in self.places:
                labels = ", ".join(dict.fromkeys(map(label, self.result[name].values.ravel()[:20].tolist())))
                raise FileError(f"{entry.place}: the study has no {name} = {label(value)!r}, only {labels}")
            for dim in own:
                allowed[dim] &= self.places[name, _comparable(value)]
        for dim, places in allowed.items():
            if len(places) != 1:
                problem = f"the table does not say which {dim} this is" if places else "the study has no such case"
                raise FileError(f"{entry.place}: {problem}")
        return {dim: min(places) for dim, places in allowed.items()}

    def cell(self, entry: Entry) -> Cell:
        name = self.quantity(entry)
        index = self.index(entry, self.result[name].dims)

        def pick(variable: str, default: Any) -> Any:
            found = self.result.get(variable)
            if found is None or not set(found.dims) <= index.keys():
                return default
            return found.values.item(tuple(index[str(dim)] for dim in found.dims))

        if failure := pick("failure", ""):
            return Cell(unchecked=str(failure))
        value, error, theirs = pick(name, math.nan), pick(f"{name}_error", 0.0), entry.error
        if pick("capped", 0):
            return Cell(value, error, unchecked="runs reached max_run, so our value is only a bound")
        if math.isnan(theirs) and self.source_reps and entry.printed:
            # The spread of one run's contribution to the estimate.
            spread = pick("sdrl", math.nan) if name == "arl" else error * math.sqrt(pick("reps", 0) or math.nan)
            if math.isnan(spread):
                raise ArgumentError(
                    f"{entry.place}: source_reps gives no standard error for this {name}: "
                    f"put it in a column {name}_se, or simulate the study"
                )
            theirs = spread / math.sqrt(self.source_reps)
        return Cell(value, error, 0.0 if math.isnan(theirs) else theirs)


def _comparable(value: Any) -> Any:
    """Numbers match to 10 digits, and words whatever their letter case."""
    try:
        return f"{float(value) + 0.0:.10g}"
    except ValueError:
        return key(value)
