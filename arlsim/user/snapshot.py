"""A function as it stands at one moment, with every value and helper that it uses.

Numba freezes globals when it compiles, which may be much later or in another process. Working from a snapshot
keeps the code that runs, its hash and what workers receive the same, whatever a notebook redefines meanwhile.
"""

from __future__ import annotations

import dis
import hashlib
import importlib
import marshal
import sys
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from arlsim.errors import FunctionError

_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "numba"}
_PLAIN = (bool, int, float, complex, str, bytes, np.generic, type(None))


class Helper(NamedTuple):
    """Another function of the snapshot."""

    number: int


class Module(NamedTuple):
    """A library by its name, or a module of the user's by the ``members`` that are used."""

    name: str
    members: dict[str, Any] | None


class Unit(NamedTuple):
    """One function: its marshalled code, and the outside names that it reads."""

    code: bytes
    defaults: tuple
    keyword_defaults: dict[str, Any]
    names: dict[str, Any]


class Snapshot:
    def __init__(self, function: FunctionType) -> None:
        self.units: list[Unit] = []
        self._take(function, [])

    @property
    def digest(self) -> str:
        """Of the byte code and the values, but not of file names, line numbers or comments."""
        units = [(marshal.loads(unit.code), *unit[1:]) for unit in self.units]
        return hashlib.sha256(repr(_canonical(units)).encode()).hexdigest()[:32]

    def rebuild(self, wrap: Callable[[FunctionType], Any] = lambda function: function) -> Any:
        """A new copy of the function. It and all its helpers pass through ``wrap``."""
        functions = []
        for unit in self.units:
            code = marshal.loads(unit.code)
            functions.append(
                FunctionType(code, {"__name__": __name__}, closure=tuple(CellType() for _ in code.co_freevars))
            )
            functions[-1].__defaults__, functions[-1].__kwdefaults__ = unit.defaults, unit.keyword_defaults
        wrapped = [wrap(function) for function in functions]
        for unit, function in zip(self.units, functions, strict=True):
            values = {name: _revive(value, wrapped) for name, value in unit.names.items()}
            for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
                cell.cell_contents = values.pop(name, None)
            function.__globals__.update(values)
        return wrapped[0]

    def _take(self, function: FunctionType, seen: list[FunctionType]) -> Helper:
        if function in seen:
            return Helper(seen.index(function))
        seen.append(function)
        code, names = function.__code__, dict[str, Any]()
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        if not _is_data(tuple(defaults)):
            raise FunctionError(f"the defaults of your function {function.__name__!r} must be numbers")
        self.units.append(Unit(marshal.dumps(code), function.__defaults__ or (), function.__kwdefaults__ or {}, names))
        scope = dict(function.__globals__)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            scope[name] = cell.cell_contents
        for path in _paths(code, code.co_freevars):
            if path[0] in scope:
                self._keep(names, scope[path[0]], path, function.__name__, seen)
        return Helper(seen.index(function))

    def _keep(self, names: dict[str, Any], value: Any, path: list[str], user: str, seen: list[FunctionType]) -> None:
        """Put the value of ``path[0]`` among the names, following the rest of the path through modules."""
        name, value = path[0], getattr(value, "py_func", value)
        home = _home(value)
        if home == "random" or home.startswith("numpy.random") or (home == "numpy" and path[1:2] == ["random"]):
            raise FunctionError(
                f"your function {user!r} uses random numbers that the seed does not govern: "
                "draw them in a CustomProcess, from its argument rng"
            )
        is_library = home.partition(".")[0] in _LIBRARIES
        if isinstance(value, ModuleType):
            members = names.setdefault(name, Module(home, None if is_library else {})).members
            if members is not None and path[1:] and hasattr(value, path[1]):
                self._keep(members, getattr(value, path[1]), path[1:], user, seen)
        elif _is_data(value):
            names[name] = _copied(value)
        elif is_library and callable(value) and hasattr(value, "__name__"):
            names[name] = value
        elif isinstance(value, FunctionType):
            names[name] = self._take(value, seen)
        else:
            raise FunctionError(
                f"your function {user!r} uses {name}, which is a {type(value).__name__}: from outside itself it can "
                "use numbers, tuples, NumPy arrays, plain functions and modules"
            )


def _home(value: Any) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, np.ufunc):
        return "numpy"
    owner = getattr(value, "__self__", None)
    home = getattr(value, "__module__", None) or (type(owner).__module__ if owner is not None else "")
    return str(home)


def _is_data(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_data, value))
    return isinstance(value, _PLAIN) or (type(value) is np.ndarray and not value.dtype.hasobject)


def _copied(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_copied, value))
    return value.copy() if isinstance(value, np.ndarray) else value


def _paths(code: CodeType, free: tuple[str, ...]) -> Iterator[list[str]]:
    """Each outside name that the code reads, followed by the attributes that it takes from it."""
    path: list[str] = []
    for instruction in dis.get_instructions(code):
        if path and instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            path.append(instruction.argval)
        elif instruction.opname != "EXTENDED_ARG":
            if path:
                yield path
            outside = instruction.opname == "LOAD_GLOBAL" or (
                instruction.opname == "LOAD_DEREF" and instruction.argval in free
            )
            path = [instruction.argval] if outside else []
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _paths(constant, free)


def _revive(value: Any, functions: list[Any]) -> Any:
    if isinstance(value, Helper):
        return functions[value.number]
    if not isinstance(value, Module):
        return value
    if value.members is None:
        return importlib.import_module(value.name)
    module = ModuleType(value.name)
    module.__dict__.update({name: _revive(member, functions) for name, member in value.members.items()})
    return module


def _canonical(value: Any) -> Any:
    """A form whose repr is the same in every process, and leaves nothing out."""
    if isinstance(value, CodeType):
        arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
        parts = value.co_name, value.co_code, value.co_exceptiontable, value.co_consts, value.co_names
        return _canonical((*parts, value.co_freevars, arguments))
    if isinstance(value, (np.ndarray, np.generic)):
        return value.dtype.descr, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, dict):
        return _canonical(sorted(value.items()))
    if isinstance(value, (tuple, list)):
        return [getattr(value, "_fields", ()), *map(_canonical, value)]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    return (_home(value), value.__name__) if callable(value) else value
