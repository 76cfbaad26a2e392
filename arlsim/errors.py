"""What arlsim raises and warns with."""

import contextlib
import contextvars
import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator

_HEARD: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("heard", default=None)


class ArlsimError(ValueError):
    """A request that arlsim refuses. The message names the cause."""


class ArgumentError(ArlsimError):
    """An argument is out of range, or does not go with the others."""


class UnknownNameError(ArgumentError, TypeError):
    """A name that is not among the allowed ones."""

    def __init__(self, what: str, name: object, allowed: Iterable[str]) -> None:
        self._parts = what, name, list(allowed)
        nearest = difflib.get_close_matches(str(name).lower(), self._parts[2], n=1, cutoff=0.5)
        hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
        super().__init__(f"unknown {what} {name!r}{hint}; allowed: {', '.join(self._parts[2])}")

    def __reduce__(self) -> tuple:
        return type(self), self._parts


class NoExactMethodError(ArlsimError):
    """The question has no exact answer here, or its chain is past the stated size."""


class DivergenceError(ArlsimError):
    """A moment is infinite, or is carried by run lengths too long for floating point. No simulation would help."""


class UnreachableTargetError(ArlsimError):
    """No limit gives the wanted in-control behaviour."""


class BudgetError(ArlsimError):
    """A simulation would take more than ``max_steps``."""


class FileError(ArlsimError):
    """A file cannot be read or written as asked."""


class FunctionError(ArlsimError):
    """A user's function cannot be compiled, has raised an exception, or has returned what it must not."""


class ArlsimWarning(UserWarning):
    """A result is returned, but needs care."""


def warn(message: str) -> None:
    """Warn at the line of the user's program that called into arlsim."""
    if (heard := _HEARD.get()) is not None:
        heard.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "arlsim":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ArlsimWarning, stacklevel=level)


@contextlib.contextmanager
def quietly() -> Iterator[list[str]]:
    """Collect warnings in a list instead of issuing them. Unlike a warnings filter, this is safe in threads."""
    heard: list[str] = []
    token = _HEARD.set(heard)
    try:
        yield heard
    finally:
        _HEARD.reset(token)
