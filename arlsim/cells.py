"""The variables of one cell of each question, before they are gathered into a dataset.

Questions and sweeps share these, so that a cell is the same number by either route.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from arlsim.calibration import NEGLIGIBLE_NOISE, add_limit_error, after_calibration
from arlsim.charts.base import Chart
from arlsim.engines import Answer
from arlsim.exact import quick
from arlsim.scenario import Scenario
from arlsim.settings import Settings
from arlsim.target import Calibration


def limit_variables(chart: Chart, calibration: Calibration | None = None) -> Answer:
    """Each limit and its error. A limit that the chart does not use is NaN."""
    values, errors = {}, calibration.errors if calibration else {}
    for name, limit in chart.limits().items():
        values[name], values[f"{name}_error"] = (math.nan if limit is None else limit, abs(errors.get(name, 0.0)))
    return values


def calibration_cell(calibration: Calibration) -> Answer:
    return limit_variables(calibration.chart, calibration) | {
        "attained": calibration.attained,
        "attained_error": calibration.attained_error,
        "method": calibration.method,
        "reps": calibration.reps,
        **calibration.extras,
    }


def answer_cell(
    ask: Callable[[Scenario, Settings], Answer],
    scenario: Scenario,
    settings: Settings,
    calibration: Calibration | None = None,
) -> Answer:
    """Put ``ask``, a function of ``engines``, to the scenario's chart or to its calibrated form."""
    if calibration is None:
        return ask(scenario, settings) | limit_variables(scenario.chart)
    scenario, settings = scenario.replace(chart=calibration.chart), after_calibration(settings, calibration)
    answer = add_limit_error(ask(scenario, settings), ask, scenario, settings, calibration)
    return answer | limit_variables(calibration.chart, calibration)


def arl_cells(
    scenario: Scenario, settings: Settings, axes: Mapping[str, np.ndarray], calibration: Calibration | None = None
) -> Answer | None:
    """Many cells of ``arl`` at once, as arrays, where the quick exact method has them all; otherwise None.

    ``axes`` holds arrays of one length for "shift", "scale" or both. The numbers are those of ``answer_cell``.
    """
    if "drift" in axes or (calibration and calibration.noise >= NEGLIGIBLE_NOISE):
        return None
    answer = quick.arls(scenario.replace(chart=calibration.chart) if calibration else scenario, settings, axes)
    return answer and answer_cell(lambda case, _: answer, scenario, settings, calibration)
