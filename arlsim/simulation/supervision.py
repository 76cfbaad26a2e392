"""The hook by which a sweep stops a simulation, or runs its batches elsewhere. It imports no kernels."""

from __future__ import annotations

import contextlib
import contextvars
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from arlsim.simulation.runner import Work


class Supervisor(Protocol):
    def check(self) -> None:
        """Called from any thread, every few hundredths of a second. May raise to stop the simulation."""

    def take_over(self, work: Work, runs: range, size: int, numbers: float) -> Iterator[Any] | None:
        """The results of ``work`` on these runs in batches of ``size``, in order; None leaves it to the runner."""


SUPERVISOR: contextvars.ContextVar[Supervisor | None] = contextvars.ContextVar("supervisor", default=None)


@contextlib.contextmanager
def supervised(supervisor: Supervisor) -> Iterator[None]:
    token = SUPERVISOR.set(supervisor)
    try:
        yield
    finally:
        SUPERVISOR.reset(token)
