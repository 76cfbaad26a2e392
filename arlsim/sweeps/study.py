"""A call to ``sweep``, checked: what is asked, what is fixed, and which cells share their work."""

from __future__ import annotations

import inspect
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from arlsim import checks, results
from arlsim.design.optimiser import optimize
from arlsim.design.page import page_design
from arlsim.design.size import sample_size
from arlsim.errors import ArgumentError, UnknownNameError
from arlsim.names import PARTS, Name
from arlsim.query import CORE, OWN_CHECKS, check_raw_runs
from arlsim.questions import arl, calibrate, distribution, simulate
from arlsim.request import AXES, OPTION_NAMES
from arlsim.scenario import Change
from arlsim.settings import DEFAULT_REPS
from arlsim.sweeps.axes import OPTION_CHECKS, OPTION_FIELDS, PART_CHECKS, Axis, Resolver, coordinates, listed, written
from arlsim.sweeps.grid import Grid
from arlsim.sweeps.identity import canonical
from arlsim.target import Target
from arlsim.versions import STREAM_VERSION

# The core questions are answered cell by cell. Any other returns a dataset for each cell.
NAMED: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (arl, distribution, simulate, calibrate, optimize, page_design, sample_size)
}
_LIMITS = ("limit", "lcl", "ucl")
_CHOSEN = {"optimize": _LIMITS, "page_design": ("n", *_LIMITS), "sample_size": ("n",)}
# The quick exact method takes arrays of these.
POINT = ("shift", "scale")
_PLAIN_CHANGES = (*POINT, "drift", "direction", "change_point")


def _spell_ranges(name: str, vary: Any) -> Any:
    """A pair in ``vary`` is a range and a list is not, but JSON could not tell them apart."""
    if not isinstance(vary, Mapping):
        return vary
    return {key: {"low": x[0], "high": x[1]} if type(x) is tuple and len(x) == 2 else x for key, x in vary.items()}


_ANY_CHECKS = {"seed": OPTION_CHECKS["seed"]}
_DESIGN_CHECKS = _ANY_CHECKS | {"vary": _spell_ranges}
_CORE_CHECKS = OPTION_CHECKS | OWN_CHECKS
_DEFAULTS = {name: field.default for name, field in OPTION_FIELDS.items()} | {"unit": "samples"}


def sets_chart(name: Name) -> bool:
    return name.owner == "chart" or name[:2] == ("option", "chart")


def sets_change(name: Name) -> bool:
    return name.owner == "option" and name.parameter in _PLAIN_CHANGES


def sets_point(name: Name) -> bool:
    return name.owner == "option" and name.parameter in POINT


def changes_process(name: Name) -> bool:
    """Whether a name concerns only what follows a calibration, so that its values can share one."""
    return name.owner == "after" or (name.owner == "option" and name.parameter in (*Change.parameters, "prob", "t"))


@dataclass(frozen=True)
class Study:
    """``question`` is a name in ``NAMED`` or a user's function. ``fixed`` holds chart, process and options."""

    question: str | Callable[..., Any]
    fixed: dict[str, Any]
    axes: list[Axis]
    coords: dict[str, tuple[list[str], Any]]
    labelled: frozenset[str]

    @classmethod
    def parse(cls, question: Any, chart: Any, process: Any, over: Any, options: Mapping[str, Any]) -> Study:
        question = _question(question)
        options = {name: value for name, value in options.items() if value is not None or question not in NAMED}
        own = _own_arguments(question, options)
        over = listed(over)
        if question in CORE:
            several = [name for name in AXES if checks.is_sequence(options.get(name)) and name not in over]
            over = listed(over | {name: options.pop(name) for name in several}) if several else over
        fixed = {"chart": chart, "process": process, **options}
        known = _CORE_CHECKS if question in CORE else _DESIGN_CHECKS if question in NAMED else _ANY_CHECKS
        for name, value in fixed.items():
            if name in PARTS and (value is not None or name == "process"):
                fixed[name] = PART_CHECKS[name](name, value)
            elif name in known:
                check = checks.one_or_several(known[name]) if name in (*AXES, "prob", "t") else known[name]
                fixed[name] = check(name, value)
        resolver = Resolver(fixed, over, own, known)
        axes = [resolver.axis(name, values) for name, values in over.items()]
        labelled = [axis.dimension for axis, x in zip(axes, over.values(), strict=True) if isinstance(x, Mapping)]
        study = cls(question, fixed, axes, {}, frozenset(labelled))
        study._check_names()
        for axis, given in zip(axes, over.values(), strict=True):
            for name, values in coordinates(axis, given, study._unset_value).items():
                study.coords[name] = [axis.dimension], values
        for name in AXES if question in CORE else ():
            if fixed.get(name, _DEFAULTS[name]) != _DEFAULTS[name]:
                study.coords.setdefault(name, ([], fixed[name]))
        return study

    def _check_names(self) -> None:
        seen: set[tuple[str, str]] = set()
        for axis in self.axes:
            here = {name[:2] for name in axis.names}
            for owner, parameter in here:
                is_fixed = axis.name and owner == "option" and parameter in self.fixed and parameter not in PARTS
                if (owner, parameter) in seen or is_fixed:
                    raise ArgumentError(f"{parameter} is given twice: sweep it in one dimension, or fix it")
                if owner == "option" and self.question in CORE and parameter not in (*CORE[self.question], *PARTS):
                    raise ArgumentError(f"{self.question} has no {parameter} to sweep over")
            seen |= here
        if self.calibrates:
            self._check_limits()
        self._check_chosen(seen)
        if self.question == "simulate":
            default = DEFAULT_REPS if {"reps", "rtol"}.isdisjoint({*self.fixed, *self.swept_options}) else 0
            check_raw_runs(self.fixed.get("reps", default) * math.prod(self.shape))

    def _check_limits(self) -> None:
        """A calibration would replace a swept limit, and its numbers would stand under that limit's label."""
        cases: Any = next((axis.values for axis in self.axes if not axis.name), [{}])
        shared = {axis.name: x for axis in self.axes if axis.name for x in axis.values if x is not None}
        for case in cases:
            given = shared | case
            options = self.fixed | {name.parameter: x for name, x in given.items() if name.owner == "option"}
            if any(options.get(name) is not None for name in Target.parameters):
                for name, value in given.items():
                    if name.owner == "chart" and name.parameter in _LIMITS and value is not None:
                        raise ArgumentError(f"{name.parameter} cannot be swept when a target such as arl0 sets it")

    def _check_chosen(self, swept: set[tuple[str, str]]) -> None:
        """A design question would ignore the swept values of a parameter that it chooses itself."""
        if self.question not in _CHOSEN:
            return
        given = {*self.fixed, *(axis.name.parameter for axis in self.axes if axis.name)}
        evaluates = self.question == "page_design" and given.isdisjoint(("arl1", *Target.parameters))
        chosen = () if evaluates else _CHOSEN[str(self.question)]
        searches = next((axis.values for axis in self.axes if axis.dimension == "vary"), [self.fixed.get("vary")])
        varied = {name for vary in searches if isinstance(vary, Mapping) for name in vary}
        for owner, parameter in swept:
            if (owner == "chart" and parameter in chosen) or parameter in varied or f"{owner}.{parameter}" in varied:
                raise ArgumentError(f"{parameter} cannot be swept, because {self.question} chooses it")

    def _unset_value(self, case: Mapping[Name, Any], name: Name) -> Any:
        """The value of a name in a case that does not mention it; None if that depends on another dimension."""
        given = {other.parameter: value for other, value in case.items() if other.owner == "option"}
        arguments = self.fixed | {axis.name.parameter: None for axis in self.axes if axis.name} | given
        if name.owner == "option":
            return arguments.get(name.parameter, _DEFAULTS.get(name.parameter) if self.question in CORE else None)
        part = arguments.get(name.owner)
        return getattr(part, name.parameter) if part and name.parameter in part.parameters else None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @cached_property
    def swept_options(self) -> set[str]:
        return {name.parameter for axis in self.axes for name in axis.names if name.owner == "option"}

    @cached_property
    def calibrates(self) -> bool:
        return self.question in CORE and not Target.parameters.keys().isdisjoint({*self.fixed, *self.swept_options})

    def seeded(self, seed: int | None) -> Study:
        return replace(self, fixed=self.fixed | {"seed": seed})

    def arguments(self, code: bool = False) -> dict[str, Any]:
        """Everything but the grid that can change a number, in JSON form."""
        defaults = _DEFAULTS if self.question in CORE else {}
        fixed = {name: x for name, x in self.fixed.items() if name not in defaults or x != defaults[name]}
        # A part or seed that a dimension replaces in every cell plays no role.
        replaced = (axis.name.parameter for axis in self.axes if axis.name and axis.name.owner == "option")
        fixed |= {name: None for name in replaced if name in (*PARTS, "seed")}
        return canonical({"question": self.question, **fixed}, code)

    def identity(self) -> dict[str, Any]:
        """What a store must agree on. The values of the dimensions are free to change."""
        dimensions = sorted(axis.dimension for axis in self.axes)
        return self.arguments(code=True) | {"dimensions": dimensions, "stream_version": STREAM_VERSION}

    def grid(self) -> Grid:
        keys = {axis.dimension: axis.keys() for axis in self.axes}
        over = {}
        for axis in self.axes:
            if len(set(keys[axis.dimension])) < len(axis.values):
                raise ArgumentError(f"the values of {axis.dimension} repeat: give each once")
            values, labels = axis.recorded(), self.coords[axis.dimension][1]
            name = written(axis.name) if axis.name else axis.dimension
            over[name] = dict(zip(labels, values, strict=True)) if axis.dimension in self.labelled else values
        recorded = {"over": over} | ({"charts": self._charts()} if "chart" in self.swept_options else {})
        attrs = results.provenance("sweep", self.arguments())
        attrs["question"] = json.dumps(json.loads(attrs["question"]) | recorded)
        return Grid(keys, self.coords, attrs)

    def _charts(self) -> dict[str, Any]:
        """Each swept chart under its label, for ``chart_of``."""
        axis, name = next((axis, name) for axis in self.axes for name in axis.names if name[:2] == ("option", "chart"))
        charts = (axis.settings(place).get(name, self.fixed["chart"]) for place in range(len(axis.values)))
        return dict(zip(self.coords[name.dimension][1], map(canonical, charts), strict=True))

    def classes(self, matters: Callable[[Name], bool]) -> np.ndarray:
        """A number for each cell, equal for those that agree in the names that matter."""
        classes = [axis.classes(matters) for axis in self.axes]
        return np.ravel_multi_index(np.ix_(*classes), [each.max() + 1 for each in classes]).ravel()

    def groups(self) -> np.ndarray:
        """A number for each cell, from 0 up, equal for those that share a calibration."""
        return self.classes(lambda name: not (self.calibrates and changes_process(name)))


def _question(question: Any) -> str | Callable[..., Any]:
    if isinstance(question, str):
        return checks.choice(*NAMED)("question", question)
    if not callable(question):
        raise checks.refuse("question", "a function such as arlsim.arl, or its name", question)
    if type(question).__hash__ is None:
        # Such as a callable dataclass. Questions are looked up in tables.
        return partial(question)
    return next((name for name, function in NAMED.items() if function is question), question)


def function_of(question: str | Callable[..., Any]) -> Callable[..., Any]:
    return NAMED[question] if isinstance(question, str) else question


def keywords(function: Callable[..., Any]) -> tuple[list[str], bool]:
    """The arguments of a question after its chart and process, and whether it takes any others."""
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    own = [p.name for place, p in enumerate(named) if place >= 2 or p.kind == p.KEYWORD_ONLY]
    return own, any(p.kind == p.VAR_KEYWORD for p in parameters)


def allowed_options(question: str | Callable[..., Any]) -> tuple[str, ...]:
    if isinstance(question, str) and question in CORE:
        return CORE[question]
    own, takes_more = keywords(function_of(question))
    return (*own, *(OPTION_NAMES if takes_more else ["seed"]))


def _own_arguments(question: str | Callable[..., Any], options: Mapping[str, Any]) -> list[str]:
    own, takes_more = keywords(function_of(question))
    allowed = allowed_options(question)
    for name in options if question in NAMED or not takes_more else ():
        if name not in allowed:
            raise UnknownNameError("option", name, (*allowed, "store", "shard", "time_limit", "client"))
    return own
