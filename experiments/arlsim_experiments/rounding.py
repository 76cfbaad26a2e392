"""Values that are computed from rounded printed numbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from arlsim_experiments.recipe import Cell


def from_rounded(function: Callable[[np.ndarray], Any], inputs: Any, half_unit: float) -> Cell:
    """The function's value, and to first order how far it moves if each input is off by up to ``half_unit``."""
    inputs = np.asarray(inputs, dtype=float)
    value = float(function(inputs))
    moves = (
        max(abs(float(function(inputs + sign * step)) - value) for sign in (-1, 1))
        for step in half_unit * np.eye(len(inputs))
    )
    return Cell(value, rounding=sum(moves))
