"""Immutable values with declared parameters: charts, processes and settings.

A parameter is declared once, with its check and its help text. The constructor's errors, the repr, the JSON
form, the command line's options and the study format all come from that declaration.
"""

import dataclasses
import functools
import importlib
import pkgutil
from collections.abc import Mapping
from types import FunctionType
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from arlsim import checks
from arlsim.errors import ArgumentError, UnknownNameError


def parameter(check: checks.Check, help: str, *, default: Any = dataclasses.MISSING, kw_only: bool = False) -> Any:
    """Declare a parameter. A default of None makes None an allowed value."""
    check = checks.optional(check) if default is None else check
    return dataclasses.field(default=default, kw_only=kw_only, metadata={"check": check, "help": help})


@dataclass_transform(frozen_default=True, field_specifiers=(parameter,))
class Definition:
    """Subclasses become frozen dataclasses. Those that set ``kind`` can be named in files and commands."""

    kind: ClassVar[str] = ""
    parameters: ClassVar[dict[str, dataclasses.Field]] = {}
    # The package that holds the built-in members of a family, such as the charts.
    family: ClassVar[str] = ""
    # False where a parameter, such as a function, cannot be typed as an option.
    on_command_line: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, repr=False)(cls)
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        cls.parameters = {field.name: field for field in sorted(fields, key=lambda field: bool(field.kw_only))}

    def __new__(cls, *arguments: Any, **named: Any) -> Self:
        if not named.keys() <= cls.parameters.keys():
            raise cls._unknown(next(name for name in named if name not in cls.parameters))
        return super().__new__(cls)

    @classmethod
    def _unknown(cls, name: str) -> ArgumentError:
        return UnknownNameError(f"{cls.__name__} parameter", name, cls.parameters)

    def __post_init__(self) -> None:
        values = self.__dict__
        for name, field in self.parameters.items():
            if values[name] is not field.default:
                values[name] = field.metadata["check"](name, values[name])
        self.validate()

    def validate(self) -> None:
        """Refuse parameters that do not go together."""

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed."""
        copy = object.__new__(type(self))
        old, new = self.__dict__, copy.__dict__
        for name in self.parameters:
            new[name] = old[name]
        for name, value in changes.items():
            if name not in self.parameters:
                raise self._unknown(name)
            new[name] = self.parameters[name].metadata["check"](name, value)
        copy.validate()
        return copy

    def __repr__(self) -> str:
        values = ((name, getattr(self, name), field.default) for name, field in self.parameters.items())
        shown = (f"{name}={x!r}" for name, x, default in values if x != default or name in self.always_shown)
        return f"{type(self).__name__}({', '.join(shown)})"

    # Parameters that the repr shows even at their defaults.
    always_shown: ClassVar[tuple[str, ...]] = ()

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, which ``from_dict`` reads."""
        values = {name: to_json(getattr(self, name)) for name in self.parameters}
        return {"type": self.kind, **values} if self.kind else values

    @classmethod
    def from_dict(cls, description: Mapping[str, Any]) -> Self:
        values = dict(description)
        if cls.family and not cls.kind:
            if "type" not in values:
                raise ArgumentError(f"a {cls.__name__.lower()} needs a type: one of {', '.join(cls.kinds())}")
            return cls.named(values["type"]).from_dict(values)
        values.pop("type", None)
        for name, field in cls.parameters.items():
            if field.default is dataclasses.MISSING and name not in values:
                # A misspelling is the likelier cause. With nothing missing, the constructor judges the names.
                if unknown := [other for other in values if other not in cls.parameters]:
                    raise cls._unknown(unknown[0])
                raise ArgumentError(f"{cls.__name__} needs {name}: {field.metadata['help']}")
        return cls(**values)

    @classmethod
    def kinds(cls) -> dict[str, type[Self]]:
        """The named members of this family."""
        import_modules(cls.family)
        members = [cls]
        for member in members:
            members += member.__subclasses__()
        return dict(sorted({member.kind: member for member in members if member.__dict__.get("kind")}.items()))

    @classmethod
    def named(cls, kind: Any) -> type[Self]:
        kinds = cls.kinds()
        for name, member in kinds.items():
            if name.replace("_", "") == checks.word(str(kind)).replace("_", ""):
                return member
        raise UnknownNameError(cls.__name__.lower(), kind, kinds)

    @classmethod
    def coerce(cls, name: str, value: Any) -> Self:
        """The check for an argument of this class: an instance, its JSON form, or the name of a kind."""
        if isinstance(value, cls):
            return value
        if isinstance(value, Mapping):
            return cls.from_dict(value)
        if isinstance(value, str) and cls.family:
            return cls.from_dict({"type": value})
        if isinstance(value, FunctionType) and cls.family:
            raise ArgumentError(f"{name} is a function: wrap it, as in arlsim.Custom{cls.__name__}({value.__name__})")
        raise checks.refuse(name, f"an instance of arlsim.{cls.__name__}", value)


@functools.cache
def import_modules(package: str) -> None:
    """Import every module of a package, so that a new file needs no entry in a central list."""
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        importlib.import_module(f"{package}.{module.name}")


def to_json(value: Any) -> Any:
    """Plain lists, dicts, numbers and strings. Other objects describe themselves with ``to_dict``."""
    if value is None or isinstance(value, (str, int, float)):
        return value
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): to_json(item) for key, item in value.items()}
    return value.to_dict() if hasattr(value, "to_dict") else [to_json(item) for item in value]
