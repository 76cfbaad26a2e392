"""The in-control process for ``monitor``, from reference data or from a result of ``estimate``."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from arlsim import results
from arlsim.charts.base import Chart
from arlsim.errors import ArgumentError, warn
from arlsim.estimation.reference import estimate, process_of
from arlsim.processes.base import Process
from arlsim.processes.counts import Poisson
from arlsim.reading import Data, read_data
from arlsim.reading.cells import name_key
from arlsim.reading.data import listed
from arlsim.scenario import Phase1

if TYPE_CHECKING:
    import xarray as xr

_MIN_EVENTS = 5


class Baseline(NamedTuple):
    """The process, a record of where it came from, and the result of ``estimate`` if it has one."""

    process: Process
    record: Any
    result: xr.Dataset | None = None

    def phase1(self, n: int) -> Phase1:
        """The estimation that a guarantee has to allow for, if the chart has subgroups of n."""
        if self.result is None:
            raise ArgumentError("guarantee does not cover a rate that is estimated from reference counts or intervals")
        question, size, df = results.question_of(self.result), int(self.result["size"]), float(self.result["df"])
        if question["lags"] or math.isnan(df) or question["n"] != n:
            raise ArgumentError(
                f"guarantee needs a reference that is estimated with n = {n}, sigma='pooled' and no lags: "
                "estimate it so, or give its data as reference"
            )
        if removed := len(self.record["removed"]):
            warn(
                f"{removed} sample(s) of {self.record['name']} were removed, which guarantee does not allow for: "
                "unless they had a cause, give estimate(..., sigma='pooled', remove=False) as reference"
            )
        return Phase1(size, df=df)


def baseline(chart: Chart, reference: Any, data: Data, reading: Mapping[str, Any], pooled: bool) -> Baseline:
    """``reading`` is how ``data`` were read. With ``pooled``, single items do not get a moving range."""
    import xarray as xr

    if not isinstance(reference, xr.Dataset):
        reference, kind = _read(reference, reading), chart.reducer.data
        if kind != "measurements":
            return Baseline(_poisson(reference, kind), reference)
        reference = estimate(reference, n=chart.n, p=chart.variable_count, sigma="pooled" if pooled else None)
    if (question := results.question_of(reference))["name"] != "estimate":
        raise ArgumentError(f"reference must be data or a result of estimate, not a result of {question['name']}")
    theirs = np.ravel(reference["variable"]).tolist()
    places = {name_key(name): j for j, name in enumerate(data.columns)}
    if len(theirs) == len(data.columns) and any(places.get(name_key(name), j) != j for j, name in enumerate(theirs)):
        raise ArgumentError(
            f"the reference has the columns {listed(theirs)}, and {data.name} has {listed(data.columns)}: "
            "give columns, to put them in one order"
        )
    removed = reference["sample"].values[reference["removed"].values > 0]
    record = question["data"] | {"size": int(reference["size"]), "removed": removed}
    return Baseline(process_of(reference), record, reference)


def _read(reference: Any, reading: Mapping[str, Any]) -> Data:
    """With those options of the monitored data that mean the same for another source."""
    if isinstance(reference, Data):
        return reference
    shared = ["missing", "decimal"]
    if not isinstance(reference, (np.ndarray, list, tuple)):
        shared += ["columns", "subgroup"]
    if isinstance(reference, (str, os.PathLike)):
        shared += ["separator", "encoding"]
    return read_data(reference, **{name: reading.get(name) for name in shared})


def _poisson(reference: Data, kind: str) -> Process:
    from scipy.special import ndtri

    reference.require(kind)
    values = dataclasses.replace(reference, groups=None, size=None).subgroups(None, 1).values.ravel()
    if len(values) < _MIN_EVENTS or not values.any():
        raise ArgumentError(
            f"{reference.name} has too few {kind} to estimate a rate: it needs {_MIN_EVENTS}, not all of them 0"
        )
    mean, counts = values.mean(), kind == "counts"
    # Both ratios are about 1 for a Poisson stream, with a variance of 2 / N for counts and 4 / N for intervals.
    ratio = values.var(ddof=1) / (mean if counts else mean**2)
    if abs(math.log(max(ratio, 1e-9))) > ndtri(0.9995) * math.sqrt((2 if counts else 4) / (len(values) - 1)):
        warn(f"{reference.name} has {ratio:.2g} times the variance of Poisson {kind}; Empirical would allow for that")
    return Poisson(mean if counts else 1 / mean)
