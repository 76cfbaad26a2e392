"""What makes two studies, or two values on a grid, the same."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from arlsim.definition import Definition
from arlsim.sweeps.fingerprint import fingerprint, name_of
from arlsim.user.records import Recorded


def canonical(value: Any, code: bool = False) -> Any:
    """A JSON form in which 5 and 5.0 agree. Defaults are left out, so that a new parameter changes no old store.

    With ``code``, a chart or process of a user's own class carries the hash of that class.
    """
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(value) if math.isfinite(value) else str(value)
    if value is None or isinstance(value, (str, int)):
        return value
    if isinstance(value, (np.ndarray, np.generic)):
        return canonical(value.tolist())
    if isinstance(value, Definition):
        plain = {name for name, field in value.parameters.items() if _is_default(getattr(value, name), field.default)}
        form = {name: canonical(item) for name, item in value.to_dict().items() if name not in plain}
        own = [found for kind in _classes(value) if (found := _own_class(kind))] if code else []
        return form | {"class": own[0] if len(own) == 1 else own} if own else form
    if isinstance(value, Mapping):
        return {str(name): canonical(item, code) for name, item in value.items()}
    if isinstance(value, (list, tuple, range)):
        return [canonical(item, code) for item in value]
    if isinstance(value, Recorded):
        return value.to_dict()
    return {"name": name_of(value), "hash": fingerprint(value)}


def _classes(value: Any) -> Iterator[type]:
    """Of a definition and of those inside it, such as the members of a joint chart."""
    if isinstance(value, Definition):
        yield type(value)
        value = tuple(getattr(value, name) for name in value.parameters)
    for item in value if isinstance(value, tuple) else ():
        yield from _classes(item)


def _own_class(kind: type) -> dict[str, str] | None:
    if kind.__module__.startswith("arlsim."):
        return None
    own = [base for base in kind.__mro__ if not base.__module__.startswith("arlsim.") and base is not object]
    members = [
        (name, member.fget if isinstance(member, property) else member)
        for base in own
        for name, member in vars(base).items()
        if not name.startswith("__") and name != "parameters"
    ]
    return {"name": kind.__name__, "hash": fingerprint(members)}


def _is_default(value: Any, default: Any) -> bool:
    return value is default or (type(value) is type(default) and value == default)


def key(value: Any) -> str:
    if type(value) is float and value % 1 > 0:
        return repr(value)
    form = canonical(value, code=True)
    return repr(form) if type(form) in (int, float) else json.dumps(form, sort_keys=True)


def differences(stored: Any, asked: Any, path: str = "") -> Iterator[str]:
    """Each place where two canonical forms differ, in words."""
    if isinstance(stored, dict) and isinstance(asked, dict) and stored.get("type") == asked.get("type"):
        for name in {**stored, **asked}:
            yield from differences(stored.get(name), asked.get(name), f"{path}.{name}" if path else name)
    elif stored != asked:
        there, here = ("not set" if x is None else json.dumps(x, ensure_ascii=False)[:120] for x in (stored, asked))
        yield f"{path} is {there} in the store, but {here} here"
