"""A user's function, and the charts, statistics and processes that take their parameters from one."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import inspect
import traceback
from collections.abc import Mapping
from types import FunctionType
from typing import Any, ClassVar, NamedTuple, Self

from arlsim import checks
from arlsim.definition import Definition, parameter
from arlsim.errors import ArgumentError, FunctionError
from arlsim.user.records import Recorded
from arlsim.user.snapshot import Snapshot

_CHECKS = {float: checks.finite, int: checks.whole(-(2**53), 2**53), bool: checks.flag}
MAX_STATE = 10_000


class Argument(NamedTuple):
    """``kind`` is float, unless the argument is annotated as int or bool, or has True or False as its default."""

    name: str
    kind: type
    default: Any


class Function(Recorded):
    def __init__(self, function: FunctionType) -> None:
        self.name, self.snapshot, self.arguments = function.__name__, Snapshot(function), []
        for name, declared in inspect.signature(function, follow_wrapped=False).parameters.items():
            if declared.kind in (declared.VAR_POSITIONAL, declared.VAR_KEYWORD):
                raise FunctionError(f"your function {self.name!r} must name each argument, and cannot take *{name}")
            is_flag = declared.annotation in (bool, "bool") or isinstance(declared.default, bool)
            kind = bool if is_flag else int if declared.annotation in (int, "int") else float
            self.arguments.append(
                Argument(name, kind, None if declared.default is declared.empty else declared.default)
            )
        self.names = [argument.name for argument in self.arguments]
        kinds = [argument.kind.__name__ for argument in self.arguments]
        self.digest = hashlib.sha256(repr((self.snapshot.digest, kinds)).encode()).hexdigest()[:32]

    def __call__(self, values: Mapping[str, Any], context: str = "") -> Any:
        """Run it as plain Python, on those of the values that it names."""
        if missing := [
            argument.name for argument in self.arguments if argument.default is None and argument.name not in values
        ]:
            raise FunctionError(
                f"your function {self.name!r} asks for {missing[0]}, but can have only {', '.join(values)}"
            )
        function = self.snapshot.rebuild()
        named = {name: values[name] for name in self.names if name in values}
        leading = [named.pop(name) for name in self.names[: function.__code__.co_posonlyargcount]]
        try:
            return function(*leading, **named)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            files = {function.__code__.co_filename}
            frame = next((frame for frame in reversed(frames) if frame.filename in files), frames[-1])
            place = f"{frame.filename}, line {frame.lineno}" + (f": {frame.line}" if frame.line else "")
            raise FunctionError(
                f"your function {self.name!r} raised {type(error).__name__}: {error}{context} ({place})"
            ) from error


def check_function(name: str, value: Any) -> Function:
    if isinstance(value, Function):
        return value.remember()
    if isinstance(value, Mapping):
        return Function.recall(value)
    if isinstance(plain := getattr(value, "py_func", value), FunctionType):
        return Function(plain).remember()
    wrapped = ", such as a lambda that calls this one" if callable(value) else ""
    raise checks.refuse(name, f"a plain Python function{wrapped}", value)


def or_function(check: checks.Check) -> checks.Check:
    """Also allow a function that computes the value."""
    return lambda name, value: (check_function if callable(value) or isinstance(value, Mapping) else check)(name, value)


def check_start(name: str, value: Any) -> Any:
    start = checks.one_or_several(checks.finite)(name, value)
    if isinstance(start, tuple) and len(start) > MAX_STATE:
        raise ArgumentError(f"{name} has {len(start):,} values, and the limit is {MAX_STATE:,}")
    return start


def start_parameter() -> Any:
    help = "The first state: a number, a sequence, or a function of the constants that gives one."
    return parameter(or_function(check_start), help, default=0.0, kw_only=True)


def data_parameter() -> Any:
    check = checks.choice("measurements", "counts", "intervals")
    return parameter(
        check, "What the items are: measurements, counts or intervals.", default="measurements", kw_only=True
    )


class Custom(Definition):
    """A definition whose first parameter is a function, and which has that function's constants as parameters.

    Each function gets a subclass that declares them, so that everything that reads parameters finds them.
    """

    on_command_line: ClassVar[bool] = False
    # Arguments after the first that arlsim fills in, and further names that a constant cannot have.
    supplied: ClassVar[tuple[str, ...]] = ()
    first_argument: ClassVar[str] = ""
    reserved: ClassVar[tuple[str, ...]] = ("type",)
    constants: ClassVar[tuple[str, ...]] = ()
    _public: ClassVar[Any] = None

    function: Any = parameter(check_function, "A plain Python function that Numba can compile.")

    def __new__(cls, function: Any = None, *arguments: Any, **named: Any) -> Self:
        public: Any = cls._public or cls
        declaring = _declaring(public, check_function("function", function))
        return Definition.__new__(declaring, **named)

    def __reduce__(self) -> tuple:
        return functools.partial(self._public, **{name: getattr(self, name) for name in self.parameters}), ()

    def validate(self) -> None:
        if missing := [name for name in self.constants if getattr(self, name) is None]:
            raise ArgumentError(
                f"your function {self.function.name!r} needs a value for {missing[0]}: give it a default, or pass "
                f"{missing[0]}=... here. Only the first argument and {', '.join(self.supplied)} are filled in for you"
            )
        if "state" not in self.function.names and getattr(self, "start", 0.0) != 0.0:
            raise ArgumentError(
                f"start is given, but your function {self.function.name!r} has no argument called state"
            )

    def replace(self, **changes: Any) -> Self:
        if "function" not in changes:
            return super().replace(**changes)
        return self._public(**{name: getattr(self, name) for name in self._public.parameters} | changes)

    def values(self, **supplied: Any) -> dict[str, Any]:
        """What the user's functions can ask for by name."""
        return supplied | {name: getattr(self, name) for name in self.constants}

    def computed(self, name: str, check: checks.Check, **supplied: Any) -> Any:
        """A parameter that may have been given as a function."""
        value = getattr(self, name)
        return check(name, value(self.values(**supplied))) if isinstance(value, Function) else value


@functools.cache
def _declaring(public: Any, function: Function) -> Any:
    if not function.arguments or function.names[0] in ("state", "t", "limit"):
        raise FunctionError(f"the first argument of your function {function.name!r} must be {public.first_argument}")
    fields: dict[str, dataclasses.Field] = {}
    for name, kind, default in function.arguments[1:]:
        if name in public.supplied and default is None:
            continue
        if hasattr(public, name) or name in ("function", "state", "t", *public.reserved):
            hint = "rename it, or drop its default to have it filled in" if name in public.supplied else "rename it"
            raise FunctionError(
                f"your function {function.name!r} has a constant {name}, a name that arlsim uses: {hint}"
            )
        check = _CHECKS[kind]
        default = None if default is None else check(name, default)
        fields[name] = parameter(check, f"A constant of {function.name}.", default=default, kw_only=True)
    names = tuple(fields)
    known = {"_public": public, "constants": names, "always_shown": names, "__module__": public.__module__}
    return type(public.__name__, (public,), {**fields, **known, "__annotations__": dict.fromkeys(fields, "Any")})
