"""The dimensions that ``over`` asks for, with their values checked and labelled."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sized
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from arlsim import checks, names
from arlsim.charts.base import Chart
from arlsim.errors import ArgumentError
from arlsim.names import PARTS, Name
from arlsim.processes.base import Process
from arlsim.processes.normal import process_or_normal
from arlsim.request import MAX_CELLS, check_unit
from arlsim.scenario import Change, Phase1
from arlsim.settings import Settings
from arlsim.sweeps.fingerprint import name_of
from arlsim.sweeps.identity import canonical, key
from arlsim.target import Target

CASE = "case"
# NumPy arrays have at most 64 dimensions, and HDF5 datasets 32, some of which the question needs.
MAX_DIMENSIONS = 24

PART_CHECKS: dict[str, checks.Check] = {
    "chart": Chart.coerce,
    "process": lambda name, value: process_or_normal(value),
    "after": checks.optional(Process.coerce),
    "phase1": checks.optional(Phase1.coerce),
}
OPTION_FIELDS = Change.parameters | Target.parameters | Settings.parameters
OPTION_CHECKS = {name: field.metadata["check"] for name, field in OPTION_FIELDS.items()} | {"unit": check_unit}


@dataclass(frozen=True)
class Axis:
    """A dimension. Each value sets ``name``, or, on the dimension of cases, is a mapping of several names."""

    dimension: str
    name: Name | None
    values: Any

    def settings(self, place: int) -> Mapping[Name, Any]:
        return {self.name: self.values[place]} if self.name else self.values[place]

    @cached_property
    def names(self) -> Collection[Name]:
        return [self.name] if self.name else dict.fromkeys(name for case in self.values for name in case)

    @cached_property
    def _case_keys(self) -> list[dict[Name, str]]:
        return [{name: key(value) for name, value in case.items()} for case in self.values]

    def keys(self) -> list[str]:
        return list(map(key, self.values) if self.name else map(_joined, self._case_keys))

    def classes(self, matters: Callable[[Name], bool]) -> np.ndarray:
        """A number for each value, equal for those that agree in the names that matter."""
        if self.name:
            return np.arange(len(self.values)) * matters(self.name)
        seen: dict[tuple, int] = {}
        names = list(filter(matters, self.names))
        return np.array([seen.setdefault(tuple(map(case.get, names)), len(seen)) for case in self._case_keys])

    def recorded(self) -> list[Any]:
        """The values as ``over`` would take them again."""
        if self.name:
            return canonical(self.values)
        return [{written(name): canonical(value) for name, value in case.items()} for case in self.values]


@cache
def written(name: Name) -> str:
    return f"{name.owner}.{name.parameter}" if name.dimension == f"{name.owner}_{name.parameter}" else name.parameter


def settings_key(settings: Mapping[Name, Any]) -> str:
    return _joined({name: key(value) for name, value in settings.items()})


def _joined(keys: Mapping[Name, str]) -> str:
    """The JSON object of these values, in the order of their names."""
    return "{" + ", ".join([f'"{name.owner}.{name.parameter}": {keys[name]}' for name in sorted(keys)]) + "}"


def listed(over: Any) -> dict[str, Any]:
    """``over`` as lists, or mappings from labels to values. The size is checked before any list is made."""
    if checks.is_sequence(over):
        over = {CASE: over}
    if not isinstance(over, Mapping) or not over:
        raise checks.refuse("over", "a mapping from names to lists of values, or a list of cases", over)
    if len(over) > MAX_DIMENSIONS:
        raise ArgumentError(f"over has {len(over)} dimensions, and the limit is {MAX_DIMENSIONS}")
    sized: dict[str, Any] = {}
    counts = []
    for name, values in over.items():
        if not (checks.is_sequence(values) or isinstance(values, Mapping)):
            raise checks.refuse(f"{name} in over", "a list of values", values)
        sized[name] = values if isinstance(values, Sized) else list(itertools.islice(values, MAX_CELLS + 1))
        counts.append(_length(sized[name]))
        if not counts[-1]:
            raise checks.refuse(f"{name} in over", "at least one value", values)
    if (cells := math.prod(counts)) > MAX_CELLS:
        raise ArgumentError(f"{' by '.join(map(str, over))} makes {cells:,} cells, and the limit is {MAX_CELLS:,}")
    return {
        name: x if isinstance(x, Mapping) else np.asarray(x).tolist() if hasattr(x, "ndim") else list(x)
        for name, x in sized.items()
    }


def _length(values: Any) -> int:
    # len() overflows on a range past 2**63.
    return (values[-1] - values[0]) // values.step + 1 if isinstance(values, range) and values else len(values)


def _values(given: Any) -> list[Any]:
    return list(given.values()) if isinstance(given, Mapping) else given


class Resolver:
    """Turns the entries of ``over`` into axes. A name must mean the same under every chart and process swept."""

    def __init__(
        self,
        fixed: Mapping[str, Any],
        over: Mapping[str, Any],
        own: Collection[str],
        option_checks: Mapping[str, checks.Check],
    ) -> None:
        self.fixed, self.own, self.option_checks = fixed, own, {**option_checks, **PART_CHECKS}
        self.swept = {
            part: [PART_CHECKS[part](part, value) for value in _values(over[part])] for part in PARTS if part in over
        }
        self._forms: dict[tuple, list[tuple[Name, checks.Check]]] = {}
        self.cases = _values(over.get(CASE, []))
        for case in self.cases:
            if not isinstance(case, Mapping):
                raise checks.refuse("a case", "a mapping from names to values", case)

    def _contexts(self, cases: list[Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
        """The arguments under each kind of part that a name can meet."""
        seen = set()
        kinds = {part: {type(x): x for x in values}.values() for part, values in self.swept.items()}
        for case, parts in itertools.product(cases or [{}], itertools.product(*kinds.values())):
            context = {**self.fixed, **dict(zip(kinds, parts, strict=True))}
            context |= {part: PART_CHECKS[part](part, case[part]) for part in PARTS if part in case}
            if context["chart"] is None:
                raise ArgumentError("a sweep needs a chart: as its second argument, or in over")
            if (signature := tuple(type(context.get(part)) for part in PARTS)) not in seen:
                seen.add(signature)
                yield context

    def _resolve(self, text: str, cases: list[Mapping[str, Any]]) -> tuple[Name, checks.Check]:
        found, checkers = set(), set()
        for context in self._contexts(cases):
            name = names.resolve(text, context["chart"], context["process"], context, self.own)
            found.add(name)
            if name.owner == "option":
                checkers.add(self.option_checks.get(name.parameter))
            else:
                part = Phase1 if name.owner == "phase1" else context.get(name.owner) or context["process"]
                checkers.add(part.parameters[name.parameter].metadata["check"])
        if len(found) > 1:
            raise ArgumentError(
                f"{text!r} is ambiguous: write {' or '.join(sorted(f'{x.owner}.{text}' for x in found))}"
            )
        if name.owner == "option" and name.parameter in ("n_jobs", "progress"):
            raise ArgumentError(f"{name.parameter} changes no number, so it cannot be swept")
        # Where the charts differ in what they allow, each cell is checked as it is built.
        return name, (checkers.pop() if len(checkers) == 1 else None) or (lambda name, value: value)

    def axis(self, text: str, given: Any) -> Axis:
        if text == CASE:
            return Axis(CASE, None, [self._case(case) for case in self.cases])
        name, check = self._resolve(text, self.cases)
        return Axis(name.dimension, name, [check(text, value) for value in _values(given)])

    def _case(self, case: Mapping[str, Any]) -> dict[Name, Any]:
        case = {text: PART_CHECKS[text](text, x) if text in PARTS else x for text, x in case.items()}
        form = (*case, *(type(case[part]) for part in PARTS if part in case))
        if form not in self._forms:
            self._forms[form] = [self._resolve(text, [case]) for text in case]
        resolved = zip(self._forms[form], case.items(), strict=True)
        return {name: check(text, value) for (name, check), (text, value) in resolved}


def labels(values: list[Any]) -> list[Any]:
    """Numbers or flags stay as they are. Anything else, and any mixture, becomes text."""
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    kinds = set(map(type, values))
    if kinds == {bool} or (kinds == {int} and max(map(abs, values)) < 2**63):
        return values
    if float in kinds and kinds <= {int, float}:
        return [float(value) for value in values]
    texts = [_text(value) for value in values]
    if unfit := [text for text in texts if "\0" in text]:
        raise checks.refuse("a label", "text without a null character, which HDF5 cannot store", unfit[0])
    return texts


def _text(value: Any) -> str:
    if isinstance(value, (list, tuple, Mapping, np.ndarray)):
        return json.dumps(canonical(value), ensure_ascii=False)
    return name_of(value) if callable(value) else str(value)


def coordinates(axis: Axis, given: Any, defaults: Callable[[Mapping[Name, Any], Name], Any]) -> dict[str, list[Any]]:
    """The labels of an axis, and of cases their parameters. ``defaults`` tells those that a case leaves alone."""
    if isinstance(given, Mapping):
        coords = {axis.dimension: labels(list(given))}
    else:
        coords = {axis.dimension: labels(axis.values) if axis.name else list(range(len(axis.values)))}
    if len(set(coords[axis.dimension])) < len(axis.values):
        raise ArgumentError(f"the values of {axis.dimension} repeat or print alike: give each once, or label them")
    for name in () if axis.name else axis.names:
        values = [case[name] if name in case else defaults(case, name) for case in axis.values]
        numeric = all(value is None or type(value) in (int, float) for value in values)
        coords[name.dimension] = labels([math.nan if numeric and value is None else value for value in values])
    return coords
