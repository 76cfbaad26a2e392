"""What a worker is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from arlsim.sweeps.axes import Axis
from arlsim.sweeps.parts import FAILURE, Block
from arlsim.target import Calibration
from arlsim.versions import __version__


@dataclass(frozen=True)
class Calibrated:
    """What the cells of a group share: a calibration with its warnings, or why there is none."""

    found: Calibration | None
    warnings: list[str]
    failure: str = ""


@dataclass(frozen=True)
class Task:
    """Cells to answer in order, for about ``seconds``.

    ``places`` has each cell's position on the ``axes``, which hold only the values that these cells need. Cells
    with the same entry in ``groups`` share a calibration. Those with the same in ``kinds`` differ only in their
    chart and the numbers of their change, and those with the same in ``lines`` only in shift and scale.
    """

    question: str | Callable[..., Any]
    fixed: dict[str, Any]
    axes: list[Axis]
    cells: np.ndarray
    places: np.ndarray
    groups: np.ndarray
    kinds: np.ndarray
    lines: np.ndarray
    calibrated: dict[int, Calibrated]
    seconds: float
    n_jobs: int = 1
    version: str = __version__


@dataclass
class Outcome:
    """The first ``count`` cells of a task. If ``too_large``, the next one should be split."""

    blocks: list[Block] = field(default_factory=list)
    count: int = 0
    calibrated: dict[int, Calibrated] = field(default_factory=dict)
    too_large: bool = False
    seconds: float = 0.0


def failed_blocks(failures: dict[int, str]) -> list[Block]:
    return [Block(np.array(list(failures)), {FAILURE: np.array(list(failures.values()))})] if failures else []
