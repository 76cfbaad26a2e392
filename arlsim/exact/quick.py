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
def _kernels() -> tuple[Any, np.ndarray]:
    from arlsim_kernels.exact import quick, steps

    return quick, np.zeros((steps.MAX_NODES + 1, 2, steps.MAX_NODES))


def _solve(scenario: Scenario, settings: Settings, shifts: Any, scales: Any) -> np.ndarray | None:
    chart, process, change = scenario.chart, scenario.process, scenario.change
    if settings.method not in ("auto", "exact") or type(process) is not Normal or scenario.phase1:
        return None
    if change.change_point != 1 or change.after or change.drift or (walks := chart.quick_walks()) is None:
        return None
    if process.serial and chart.statistic != "mean":
        return None
    (kernels, rules), (*_, fading, df) = _kernels(), walks[0]
    cases = np.empty((4, np.size(shifts)))
    cases[0], cases[1] = shifts * (scenario.heading[0] / process.mean_error(chart.n)), scales
    arguments = np.array(walks, dtype=float), cases, Model.tolerance, rules
    if df:
        converged = kernels.of_variances(*arguments, df)
    else:
        converged = kernels.of_narrowed_means(*arguments, fading) if fading else kernels.of_means(*arguments)
    return cases * scenario.per_sample if converged else None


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
