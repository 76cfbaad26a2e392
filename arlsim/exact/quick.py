"""Zero-state ARLs of the plain charts on normal data, in one call for any number of shifts.

Where this gives None, the general core answers.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from arlsim.chains.chain import Model
from arlsim.chains.walk import QuickWalk
from arlsim.exact.refinement import ROUNDING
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
    # A user's subclass may have changed what the shortcuts take for granted.
    if change.change_point != 1 or change.after or change.drift or not type(chart).__module__.startswith("arlsim."):
        return None
    if process.serial and (scenario.sampling.p > 1 or chart.reducer.name != "mean"):
        return None
    cases = np.empty((4, np.size(shifts)))
    side = scenario.heading[0] if scenario.sampling.p == 1 else 1.0
    cases[0], cases[1] = shifts * (side / (process.mean_error(chart.n) if process.serial else chart.n**-0.5)), scales
    if (walks := chart.quick_walks()) is not None:
        return cases * scenario.per_sample if _solve_walks(walks, cases) else None
    if (chances := chart.quick_chances(cases[0], cases[1])) is None:
        return None
    # The general core knows what to do near a chance of 0, where the ARL is infinite.
    if not chances.min() > 1e-100:
        return None
    arl, sdrl = 1 / chances, np.sqrt(np.maximum(1 - chances, 0.0)) / chances
    # Where a signal is all but certain, the root magnifies the rounding of its chance.
    errors = ROUNDING * arl, ROUNDING * sdrl + 2e-16 / np.maximum(sdrl, 1e-8)
    return np.array([arl, errors[0], sdrl, errors[1]]) * scenario.per_sample


def _solve_walks(walks: list[QuickWalk], cases: np.ndarray) -> bool:
    (kernels, rules), (*_, fading, df) = _kernels(), walks[0]
    arguments = np.array(walks, dtype=float), cases, Model.tolerance, rules
    if df:
        return kernels.of_variances(*arguments, df)
    return kernels.of_narrowed_means(*arguments, fading) if fading else kernels.of_means(*arguments)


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
