"""A hash of a user's question, so that a store does not mix the answers of two versions of it.

It covers the function's code and defaults, the outside values that it reads, and the user's own functions among
those, in the same way. Libraries count by name. Values that the function itself changes, such as a counter or a
cache, are left out.
"""

from __future__ import annotations

import dis
import functools
import hashlib
import itertools
import os
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from arlsim.definition import Definition

_CHANGING_METHODS = {"append", "extend", "add", "update", "setdefault", "insert", "pop", "put", "write"}
_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF")


def name_of(value: Any) -> str:
    value = value.func if isinstance(value, functools.partial) else value
    return getattr(value, "__name__", type(value).__name__)


def fingerprint(value: Any) -> str:
    return hashlib.sha256(repr(_form(value, [])).encode()).hexdigest()[:32]


def _form(value: Any, seen: list[int]) -> Any:
    """Nested lists whose repr is the same in every process."""
    if value is None or isinstance(value, (str, bytes, int, float, os.PathLike)):
        return value
    if id(value) in seen:
        return seen.index(id(value))
    seen = [*seen, id(value)]
    if isinstance(value, (list, tuple)):
        return [_form(item, seen) for item in value]
    if isinstance(value, (set, frozenset)):
        return sorted(repr(_form(item, seen)) for item in value)
    if isinstance(value, Mapping):
        return _form(list(value.items()), seen)
    if isinstance(value, Definition):
        return _form(value.to_dict(), seen)
    if isinstance(value, functools.partial):
        return _form([value.func, value.args, value.keywords], seen)
    if isinstance(value, MethodType):
        return _form([value.__func__, getattr(value.__self__, "__dict__", None)], seen)
    if isinstance(value, CodeType):
        return _form([value.co_code, value.co_consts, value.co_names, value.co_varnames], seen)
    if isinstance(value, FunctionType) and not _in_library(value):
        return _form([value.__code__, value.__defaults__, value.__kwdefaults__, _read_by(value)], seen)
    if hasattr(value, "__wrapped__"):
        return _form(value.__wrapped__, seen)
    if isinstance(value, (FunctionType, ModuleType, type)):
        return value.__name__
    if callable(value) and isinstance(value.__call__, MethodType):
        return _form(value.__call__, seen)
    return _hashed(value)


def _hashed(value: Any) -> str:
    import joblib

    try:
        return joblib.hash(value)
    except Exception:
        # Locks, open files and the like hold no numbers.
        return type(value).__name__


def _in_library(function: FunctionType) -> bool:
    package, file = (function.__module__ or "").partition(".")[0], function.__code__.co_filename
    return package == "arlsim" or package in sys.stdlib_module_names or "site-packages" in file


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _read_by(function: FunctionType) -> dict[str, Any]:
    """The outside values that a function reads and does not change. Of a module, the member that it uses."""
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    scope = function.__globals__ | {name: cell.cell_contents for name, cell in cells}
    instructions = list(_instructions(function.__code__))

    def start(instruction: dis.Instruction) -> Any:
        return instruction.positions and (instruction.positions.lineno, instruction.positions.col_offset)

    assigned_items = {start(each) for each in instructions if each.opname == "STORE_SUBSCR"}
    changed = {each.argval for each in instructions if each.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    read = {}
    for this, following in itertools.pairwise(instructions):
        if this.opname in _LOADS and this.argval in scope:
            value = scope[this.argval]
            member = following.argval if following.opname in ("LOAD_ATTR", "LOAD_METHOD") else ""
            if isinstance(value, ModuleType):
                found = getattr(value, member, None)
                is_own = isinstance(found, FunctionType) and not _in_library(found)
                read[f"{this.argval}.{member}"] = found if is_own or isinstance(found, (int, float)) else None
            elif member in _CHANGING_METHODS or start(this) in assigned_items:
                changed.add(this.argval)
            else:
                read[this.argval] = value
    return {name: value for name, value in read.items() if name not in changed}
