"""A list of stages for the lane driver. Processes, statistics and charts each add theirs."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from arlsim.errors import ArgumentError

if TYPE_CHECKING:
    from arlsim_kernels.compiler import Stage

# A column takes 8 kB in each thread.
MAX_COLUMNS = 40_000

# given(seed, first, count): one line of values for each of the runs first, first + 1, ...
Given = Callable[[int, int, int], np.ndarray]


@dataclass(frozen=True)
class Signal:
    """Adjacent columns that a stage fills at every step."""

    start: int
    width: int = 1

    def column(self, index: int, width: int = 1) -> Signal:
        return Signal(self.start + index, width)


@dataclass(frozen=True)
class Step:
    stage: Stage
    params: np.ndarray
    state: np.ndarray
    x: Signal
    y: Signal
    stream: tuple[int, ...] | None
    given: Given | None


@dataclass
class Plan:
    """Stages in the order in which they run. A plan holds no compiled code, and can be pickled."""

    steps: list[Step] = field(default_factory=list)
    columns: int = 0
    _branch: int = 0

    def signal(self, width: int) -> Signal:
        self.columns += width
        if self.columns > MAX_COLUMNS:
            raise ArgumentError(f"n times p is too large: a simulation holds {MAX_COLUMNS:,} numbers a sample")
        return Signal(self.columns - width, width)

    def add(
        self,
        stage: Stage,
        params: ArrayLike = (),
        x: Signal | None = None,
        *,
        width: int = 1,
        into: Signal | None = None,
        state: Sequence[float] | np.ndarray = (),
        random: bool = False,
        shared: bool = False,
        given: Given | None = None,
    ) -> Signal:
        """Append a stage and return its output, which is ``into`` or else ``width`` new columns.

        ``state`` holds the start values of the stage's rows. A ``random`` stage gets a generator of its own in
        front of them. If it is ``shared``, it draws the same numbers as its twin in another ``branch``.
        ``given`` supplies all the start values run by run instead; ``state`` then only serves idle lanes.
        """
        stream = None
        if random:
            branch = -1 - self._branch if shared else self._branch
            taken = sum(step.stream is not None and step.stream[0] == branch for step in self.steps)
            stream = (branch, taken)
        y = into or self.signal(width)
        values = np.asarray(params, dtype=float).ravel()
        self.steps.append(Step(stage, values, np.asarray(state, dtype=float), x or y, y, stream, given))
        return y

    @contextlib.contextmanager
    def branch(self) -> Iterator[None]:
        """Stages added inside draw from other streams, and leave the numbering of the rest as it is."""
        self._branch += 1
        yield
        self._branch -= 1

    def normals(self, width: int) -> Signal:
        from arlsim_kernels.processes.normal import normal

        return self.add(normal, [width], width=width, random=True)

    def linear(self, matrix: np.ndarray, x: Signal) -> Signal:
        """``matrix @ x``. If x is wider than the matrix, each group of that many columns is mapped alike."""
        from arlsim_kernels.transforms import linear

        height, width = matrix.shape
        if height == width and np.allclose(matrix, np.eye(width), rtol=0, atol=4 * math.ulp(1.0)):
            return x
        groups = x.width // width
        return self.add(linear, np.r_[groups, height, width, matrix.ravel()], x, width=groups * height)

    def affine(self, offset: ArrayLike, factor: ArrayLike, x: Signal) -> Signal:
        """``offset + factor * x``; both are repeated along the columns."""
        from arlsim_kernels.transforms import affine

        pairs = np.column_stack([np.resize(offset, x.width), np.resize(factor, x.width)])
        if (pairs == (0, 1)).all():
            return x
        return self.add(affine, np.r_[x.width, pairs.ravel()], x, width=x.width)
