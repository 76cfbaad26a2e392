"""Stopping in good order, at a time limit or on SIGTERM."""

from __future__ import annotations

import contextlib
import datetime
import math
import re
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

from arlsim import checks

_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_NUMBER = r"(\d+\.?\d*|\.\d+)"
_WITH_UNITS = re.compile("".join(rf"(?:{_NUMBER}{unit})?" for unit in _UNITS))
_CLOCK = re.compile(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)")


def seconds(name: str, value: Any) -> float:
    """A number of seconds, or text such as "90s", "1h30m", "04:00:00" or "2-00:00:00"."""
    total = value.total_seconds() if isinstance(value, datetime.timedelta) else value
    if isinstance(value, str):
        text = value.lower().replace(" ", "").replace("min", "m")
        if match := _WITH_UNITS.fullmatch(text) or _WITH_UNITS.fullmatch(f"{text}s") or _CLOCK.fullmatch(text):
            total = sum(float(part or 0) * unit for part, unit in zip(match.groups(), _UNITS.values(), strict=True))
    try:
        return checks.positive(name, total)
    except ValueError:
        raise checks.refuse(
            name, "a number of seconds, or a duration such as 90s, 30m, 4h or 04:00:00", value
        ) from None


class Stopped(BaseException):
    """Leaves a cell unfinished. It is no Exception, so that no question catches it."""


class Stopper:
    """Says when to stop. Any thread may ask.

    Until some work is finished the limit is stretched by ``grace``, so that repeated short runs get somewhere.
    """

    def __init__(self, limit: float | None, grace: float) -> None:
        self.deadline, self.grace = time.monotonic() + (limit or math.inf), grace
        self.terminated = False

    def note_progress(self) -> None:
        self.grace = 0.0

    def stop(self) -> None:
        self.deadline = -math.inf

    @property
    def due(self) -> bool:
        return time.monotonic() > self.deadline + self.grace

    def check(self) -> None:
        if self.due:
            raise Stopped

    @contextlib.contextmanager
    def hearing_sigterm(self) -> Iterator[None]:
        """Turn SIGTERM into SystemExit, so that what is finished gets stored. A program's own handler stays."""
        if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM):
            yield
            return

        def terminate(number: int, frame: Any) -> None:
            first, self.terminated = not self.terminated, True
            self.stop()
            if first:
                raise SystemExit(128 + number)

        previous = signal.signal(signal.SIGTERM, terminate)
        try:
            yield
        finally:
            signal.signal(signal.SIGTERM, previous or signal.SIG_DFL)
        # Python drops an exception that is raised inside a destructor.
        if self.terminated:
            raise SystemExit(128 + signal.SIGTERM)
