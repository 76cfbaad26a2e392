"""Zero-state ARLs of plain CUSUM and EWMA charts on normal data, in one kernel call for any number of shifts.

Where this gives None, the general core answers.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from arlsim.chains.chain import Model
from arlsim.processes.normal import Normal
from arlsim.scenario import Scenario
from arlsim.settings import Settings

_NAMES = ("arl", "arl_error", "sdrl", "sdrl_error")


@functools.cache
def _kernel() -> tuple[Any, np.ndarray]:
    from arlsim_kernels.exact.quick import MAX_NODES, arls

    return arls, np.zeros((MAX_NODES + 1, 2, MAX_NODES))


def _solve(scenario: Scenario, settings: Settings, shifts: Any, scales: Any) -> np.ndarray | None:
    chart, process, change = scenario.chart, scenario.process, scenario.change
    if settings.method not in ("auto", "exact") or type(process) is not Normal or scenario.phase1:
        return None
    if change.change_point != 1 or change.after or change.drift or getattr(chart, "statistic", "") != "mean":
        return None
    if (walks := chart.normal_walks()) is None:
        return None
    kernel, rules = _kernel()
    means = np.array(shifts * (scenario.heading[0] / process.mean_error(chart.n)), ndmin=1)
    out = np.empty((4, len(means)))
    if not kernel(np.array(walks), means, np.array(scales, ndmin=1), Model.tolerance, rules, out):
        return None
    return out if scenario.unit == "samples" else out * scenario.per_sample


def arl(scenario: Scenario, settings: Settings) -> dict[str, Any] | None:
    out = _solve(scenario, settings, scenario.change.shift, scenario.change.scale)
    return (
        None if out is None else dict(zip(_NAMES, out.ravel().tolist(), strict=True), method="exact", reps=0, capped=0)
    )


def arls(scenario: Scenario, settings: Settings, axes: Mapping[str, np.ndarray]) -> dict[str, Any] | None:
    """Arrays for the arrays "shift" and "scale" in ``axes``; a missing one is the scenario's."""
    count = len(next(iter(axes.values())))
    shifts, scales = (
        np.full(count, axes.get(name, getattr(scenario.change, name)), float) for name in ("shift", "scale")
    )
    if (out := _solve(scenario, settings, shifts, scales)) is None:
        return None
    none = np.zeros(count, dtype=int)
    return dict(zip(_NAMES, out, strict=True), method=np.full(count, "exact"), reps=none, capped=none.copy())
