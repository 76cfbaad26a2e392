"""Very large simulations, cut into pieces that are run anywhere and stored one by one.

A piece is a few of the batches that the simulation would run by itself. Their summaries are added up in the
usual order, so a cell is the same to the last bit however it was split.
"""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import math
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim.errors import FileError
from arlsim.sweeps.parts import DamagedError, read_arrays, write_arrays
from arlsim.sweeps.pools import Pool
from arlsim.sweeps.stopping import Stopper
from arlsim.versions import __version__

if TYPE_CHECKING:
    from arlsim.simulation.runner import Work

# Work is counted in the numbers that a simulation computes, at about a nanosecond each.
SMALLEST_PIECE = 2**27
LARGE = 2**30
_MAX_PIECES = 512


class TooLarge(BaseException):
    """A worker gives a cell back, to have it split. It is no Exception, so that no question catches it."""


@dataclasses.dataclass
class Lookout:
    """Supervises the simulations in a worker."""

    most: float

    def begin(self, name: Callable[[], str]) -> None:
        pass

    def check(self) -> None:
        pass

    def take_over(self, work: Work, runs: range, size: int, numbers: float) -> None:
        if numbers > self.most:
            raise TooLarge


@dataclasses.dataclass
class Splitter:
    """Supervises simulations in the process that has the store. Those above ``least`` numbers go to the pool.

    ``turn`` is this shard's (rank, count) among those with the same cell. Each starts on its own pieces and then
    takes whichever are still not stored, so none ever waits for another.
    """

    pool: Pool
    stopper: Stopper
    folder: Path | None
    least: float
    turn: tuple[int, int] = (0, 1)

    def begin(self, name: Callable[[], str]) -> None:
        """Start on a cell or a calibration. Its simulations always come in the same order, which names them."""
        self._name, self._count = name, 0

    def check(self) -> None:
        self.stopper.check()

    def take_over(self, work: Work, runs: range, size: int, numbers: float) -> Iterator[Any] | None:
        self._count += 1
        if numbers <= self.least:
            return None
        batches = math.ceil(len(runs) / size)
        length = size * math.ceil(batches / min(_MAX_PIECES, math.ceil(numbers / SMALLEST_PIECE)))
        pieces = [runs[start : start + length] for start in range(0, len(runs), length)]
        job = work.job
        steps = [(step.stage.function.__name__, step.params.tobytes()) for step in job.plan.steps]
        text = repr((__version__, self._name(), self._count, size, job.stream, job.low, job.high, job.cap, steps))
        folder = self.folder / hashlib.sha256(text.encode()).hexdigest()[:32] if self.folder else None
        return self._results(work, pieces, size, folder if numbers > LARGE else None)

    def _results(self, work: Work, pieces: list[range], size: int, folder: Path | None) -> Iterator[Any]:
        rank, count = self.turn
        first = rank * len(pieces) // count
        todo = pieces[first:] + pieces[:first]
        known: dict[range, list[Any]] = {}
        running: dict[Future, range] = {}
        heartbeat = self.check if self.pool.shares_memory else None
        try:
            for piece in pieces:
                while piece not in known:
                    self.check()
                    while todo and len(running) < self.pool.width:
                        following = todo.pop(0)
                        if stored := _load(folder, following):
                            known[following] = stored
                        else:
                            running[self.pool.submit(_run_piece, work, following, size, heartbeat)] = following
                    for future in wait(running, 0.1, FIRST_COMPLETED).done:
                        finished = running.pop(future)
                        known[finished] = self.pool.result(future)
                        if folder and _save(folder, finished, known[finished]):
                            self.stopper.note_progress()
                yield from known.pop(piece)
        finally:
            for future in running:
                future.cancel()


def _run_piece(work: Work, runs: range, size: int, check: Callable[[], None] | None) -> list[Any]:
    return [work(runs[start : start + size], lambda _: check and check()) for start in range(0, len(runs), size)]


def _path(folder: Path, runs: range) -> Path:
    return folder / f"{runs.start}-{runs.stop}.npz"


def _save(folder: Path, runs: range, results: list[Any]) -> bool:
    arrays: dict[str, np.ndarray] = {}
    try:
        header = {"batches": _encode(results, arrays)}
    except TypeError:
        return False
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    try:
        write_arrays(_path(folder, runs), header, arrays)
    except FileError:
        # A merge clears the pieces away once the cell is stored, and a slower shard may still be at work on it.
        if folder.exists():
            raise
    return True


def _load(folder: Path | None, runs: range) -> Any:
    with contextlib.suppress(DamagedError, KeyError, TypeError):
        if folder:
            header, arrays = read_arrays(_path(folder, runs))
            return _decode(header["batches"], arrays)
    return None


def _encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """A summary as JSON and arrays. Raises TypeError for what would need a pickle."""
    if isinstance(value, (np.ndarray, np.generic)) and value.dtype != object:
        arrays[name := str(len(arrays))] = np.asarray(value)
        return {"array": name}
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) in (list, tuple):
        return {type(value).__name__: [_encode(item, arrays) for item in value]}
    if isinstance(value, Fraction):
        return {"fraction": str(value)}
    if type(value) in _summary_types().values():
        return {type(value).__name__: {name: _encode(item, arrays) for name, item in vars(value).items()}}
    raise TypeError(type(value))


def _decode(form: Any, arrays: dict[str, np.ndarray]) -> Any:
    if not isinstance(form, dict):
        return form
    ((kind, content),) = form.items()
    if kind == "array":
        return arrays[content][()]
    if kind in ("list", "tuple"):
        return (list if kind == "list" else tuple)(_decode(item, arrays) for item in content)
    if kind == "fraction":
        return Fraction(content)
    return _summary_types()[kind](**{name: _decode(item, arrays) for name, item in content.items()})


def _summary_types() -> dict[str, type]:
    from arlsim.simulation.summaries import Histogram, Moments

    return {"Moments": Moments, "Histogram": Histogram}
