"""Lay a plan out in memory, as the lane driver wants it."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arlsim.plan import Plan, Signal
from arlsim.user.stages import raise_failure
from arlsim_kernels import driver
from arlsim_kernels.layout import CLOCK_ROWS, FRESH, GENERATOR_ROWS, LANES, MAX_BLOCK, STRIDE

# A trace returns to Python after about this many numbers, so that Ctrl-C is heard.
_TRACE_PIECE = 2**17


class Stream(NamedTuple):
    """A family of runs. Run r of a stream is the same whatever else is computed."""

    seed: int
    purpose: int = 0

    @functools.lru_cache(maxsize=64)  # noqa: B019
    def keys(self, branch: int, index: int) -> np.ndarray:
        # Shared generators have negative branches, and all those draw alike.
        path = (self.purpose, max(branch, -1) + 1, index)
        return np.random.SeedSequence(self.seed, spawn_key=path).generate_state(GENERATOR_ROWS, np.uint64)


def _aligned_rows(count: int) -> np.ndarray:
    raw = np.zeros(count * LANES + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + count * LANES].reshape(count, LANES)


class Machine:
    """The arrays on which the driver runs the replications ``first`` to ``first + count - 1`` of a plan."""

    def __init__(self, plan: Plan, stream: Stream, first: int, count: int) -> None:
        state_rows = sum(len(step.state) + GENERATOR_ROWS * bool(step.stream) for step in plan.steps)
        self._first_signal_row = CLOCK_ROWS + state_rows
        self.memory = _aligned_rows(self._first_signal_row + plan.columns * STRIDE)
        initial: list[float] = []
        program, generators, given_rows, given, offset = [], [], [], [np.empty((count, 0))], 0
        for step in plan.steps:
            row = CLOCK_ROWS + len(initial)
            program.append((step.stage.address, offset, row, self.row(step.x), self.row(step.y)))
            offset += len(step.params)
            if step.stream:
                generators.append((*stream.keys(*step.stream), row))
                initial += [np.nan] * GENERATOR_ROWS
            if step.given:
                rows = CLOCK_ROWS + len(initial) + np.arange(len(step.state))
                self.memory[rows] = step.state[:, None]
                given_rows += rows.tolist()
                given.append(step.given(stream.seed, first, count))
            initial += [np.nan] * len(step.state) if step.given else step.state.tolist()
        self.arguments = (
            np.array(program, dtype=np.int64).reshape(-1, 5),
            np.concatenate([np.empty(0), *(step.params for step in plan.steps)]),
            self.memory,
            np.array(initial, dtype=float),
            np.array(generators, dtype=np.uint64).reshape(-1, GENERATOR_ROWS + 1),
            np.array(given_rows, dtype=np.int64),
            np.ascontiguousarray(np.hstack(given), dtype=float),
            first,
        )

    def row(self, signal: Signal) -> int:
        return self._first_signal_row + signal.start * STRIDE

    def rows(self, signals: Sequence[Signal]) -> np.ndarray:
        """The first row of every column of these signals."""
        return np.array([self.row(s.column(j)) for s in signals for j in range(s.width)], dtype=np.int64)


def trace(
    plan: Plan,
    outputs: Sequence[Signal],
    samples: int,
    *,
    stream: Stream = Stream(0),  # noqa: B008
    runs: range = range(1),
    feed: tuple[Signal, np.ndarray] | None = None,
    block: int = MAX_BLOCK,
) -> np.ndarray:
    """The columns of ``outputs``, as [run, sample, column]. ``feed`` puts data[sample, column] into a signal."""
    entry, data = feed or (Signal(0, 0), np.empty((samples, 0)))
    out = np.empty((len(runs), samples, sum(signal.width for signal in outputs)))
    piece = block * max(1, _TRACE_PIECE // (block * plan.columns))
    for start in range(0, len(runs), LANES):
        count = min(LANES, len(runs) - start)
        machine = Machine(plan, stream, runs[start], count)
        machine.memory[FRESH] = 1.0
        for t in range(0, samples, piece):
            part = np.empty((count, min(piece, samples - t), out.shape[2]))
            values = np.array(data[t : t + piece], dtype=float, order="C")
            driver.trace(*machine.arguments, block, machine.row(entry), values, machine.rows(outputs), part)
            out[start : start + count, t : t + piece] = part
        raise_failure(plan, machine.arguments[0], machine.memory[:, :count], samples)
    return out
