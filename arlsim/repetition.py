"""``repeat``: from the attributes of a result back to the call that made it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from arlsim.design.comparison import compare
from arlsim.errors import ArgumentError, warn
from arlsim.results import question_of
from arlsim.sweeps.running import sweep
from arlsim.sweeps.study import NAMED
from arlsim.versions import STREAM_VERSION

if TYPE_CHECKING:
    import xarray as xr

_REPEATABLE: dict[str, Callable[..., xr.Dataset]] = {**NAMED, "compare": compare, "sweep": sweep}


def repeat(result: xr.Dataset) -> xr.Dataset:
    """Compute a result again from its attributes."""
    arguments = question_of(result)
    name = arguments.pop("name")
    if name not in _REPEATABLE:
        raise ArgumentError(f"a result of {name} cannot be repeated from its attributes alone")
    if result.attrs.get("stream_version") != STREAM_VERSION:
        warn("the result was made with another stream_version, so simulated numbers will differ within their errors")
    if name == "sweep":
        arguments.pop("charts", None)
    return _REPEATABLE[name](**arguments)
