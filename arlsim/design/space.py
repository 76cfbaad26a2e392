"""What a search may vary: ranges of numbers, and lists of any values."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from arlsim import checks, names
from arlsim.charts.base import Chart
from arlsim.definition import to_json
from arlsim.errors import ArgumentError
from arlsim.names import Name
from arlsim.processes.base import Process
from arlsim.scenario import Phase1

# One candidate: a value for each thing that is varied.
Design = dict[Name, Any]

MAX_RANGES = 4
MAX_COMBINATIONS = 10_000
PROFILE_POINTS = 21


@dataclass(frozen=True)
class Range:
    """The numbers from ``low`` to ``high``. Searches move along its *position*, which runs from 0 to 1.

    A ``coarse`` range holds only round numbers, 50 to 500 of them.
    """

    name: Name
    low: float
    high: float
    whole: bool = False
    coarse: bool = False

    @property
    def logarithmic(self) -> bool:
        return 0 < 10 * self.low <= self.high

    def at(self, position: float) -> float:
        if not 0 < position < 1:
            return self.low if position <= 0 else self.high
        low, high = self.low, self.high
        x = low * (high / low) ** position if self.logarithmic else low + (high - low) * position
        return round(x) if self.whole else self.rounded(float(x)) if self.coarse else float(x)

    def position(self, x: float) -> float:
        low, high = self.low, self.high
        return math.log(x / low) / math.log(high / low) if self.logarithmic else (x - low) / (high - low)

    def grid(self, count: int, start: float = 0.0, end: float = 1.0) -> list[float]:
        """``count`` distinct values between two positions, or all of them if there are fewer."""
        points = [self.at(position) for position in np.linspace(start, end, count).tolist()]
        if not self.whole:
            return points
        if points[-1] - points[0] < count:
            return list(range(int(points[0]), int(points[-1]) + 1))
        return list(itertools.accumulate(points, lambda previous, x: max(previous + 1, x)))

    def between(self, start: float, end: float) -> Sequence[float]:
        """The whole or round numbers from ``start`` towards ``end``, which is at most one step of a profile away."""
        if self.whole:
            return range(int(start), int(end), 1 if end > start else -1)
        return self.grid(100, self.position(start), self.position(end))

    def rounded(self, x: float) -> float:
        """Without the digits that move the position by less than about 1e-4, or 1e-2 if the range is coarse."""
        span = x * math.log(self.high / self.low) if self.logarithmic else self.high - self.low
        digits = -math.floor(math.log10(span / (50 if self.coarse else 2000)))
        return min(max(round(x, digits), self.low), self.high)

    def is_edge(self, x: float) -> bool:
        return x in (self.low, self.high) if self.whole else not 1e-3 < self.position(x) < 1 - 1e-3

    def to_dict(self) -> dict[str, float]:
        # JSON cannot tell a pair from a list of two.
        return {"low": self.low, "high": self.high}


@dataclass(frozen=True)
class Choice:
    name: Name
    values: tuple[Any, ...]

    @property
    def numeric(self) -> bool:
        return all(x is None or type(x) in (int, float) for x in self.values)

    def stored(self, value: Any) -> Any:
        """A value as a dataset can hold it: None is NaN, and what is not a scalar is JSON text."""
        if self.numeric:
            return math.nan if value is None else value
        return value if isinstance(value, (str, bool)) else json.dumps(to_json(value))

    def to_dict(self) -> list[Any]:
        return to_json(self.values)


@dataclass(frozen=True)
class Space:
    variables: tuple[Range | Choice, ...]

    @classmethod
    def parse(cls, vary: Any, chart: Chart, process: Process, options: Mapping[str, Any]) -> Space:
        if not isinstance(vary, Mapping) or not vary:
            raise checks.refuse("vary", "a mapping such as {'lam': (0.01, 1), 'n': [1, 4, 5]}", vary)
        space = cls(tuple(_variable(name, values, chart, process, options) for name, values in vary.items()))
        if len({variable.name[:2] for variable in space.variables}) < len(vary):
            raise ArgumentError(f"vary names one parameter twice: {', '.join(vary)}")
        if len(space.ranges) > MAX_RANGES:
            raise ArgumentError(f"vary has {len(space.ranges)} ranges, and the limit is {MAX_RANGES}")
        if (count := math.prod(len(choice.values) for choice in space.choices)) > MAX_COMBINATIONS:
            raise ArgumentError(f"the lists in vary make {count:,} combinations, and the limit is {MAX_COMBINATIONS:,}")
        return space

    @property
    def ranges(self) -> list[Range]:
        return [variable for variable in self.variables if isinstance(variable, Range)]

    @property
    def choices(self) -> list[Choice]:
        return [variable for variable in self.variables if isinstance(variable, Choice)]

    def coarsened(self) -> Space:
        return Space(tuple(replace(x, coarse=not x.whole) if isinstance(x, Range) else x for x in self.variables))

    def combinations(self) -> Iterator[Design]:
        """Every way to pick one value from each list."""
        return product({choice.name: choice.values for choice in self.choices})

    def samples(self) -> Iterator[Design]:
        """A few designs from all over the space."""
        axes = {variable.name: variable.grid(5) for variable in self.ranges}
        return (listed | point for listed in self.combinations() for point in product(axes))

    def to_dict(self) -> dict[str, Any]:
        return {variable.name.dimension: variable.to_dict() for variable in self.variables}


def product(axes: Mapping[Name, Any]) -> Iterator[Design]:
    return (dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values()))


def _variable(text: str, values: Any, chart: Chart, process: Process, options: Mapping[str, Any]) -> Range | Choice:
    name = names.resolve(text, chart, process, options)
    if name.owner == "option":
        raise ArgumentError(f"{text} cannot be varied: vary takes parameters of the chart, the process and phase1")
    if name.owner == "chart" and name.parameter in {"limit", "lcl", "ucl", *chart.limits()}:
        raise ArgumentError(f"{text} cannot be varied: it is calibrated to the target for every candidate")
    after = process if options.get("after") is None else Process.coerce("after", options["after"])
    owners: dict[str, Any] = {"chart": chart, "process": process, "after": after, "phase1": Phase1}
    check = owners[name.owner].parameters[name.parameter].metadata["check"]
    ends = _ends(text, values)
    if ends is None:
        given = values if checks.is_sequence(values) else [values]
        # What is no scalar stays as it was written, which makes a shorter label: ["2of3"].
        listed = [x if isinstance(checked := check(text, x), tuple) else checked for x in given]
        if not listed:
            raise ArgumentError(f"the list for {text} is empty")
        return Choice(name, tuple({repr(x): x for x in listed}.values()))
    low, high = ends
    if low >= high:
        fault = "reversed" if low > high else f"empty; for one value write [{low:g}]"
        raise ArgumentError(f"the range ({low:g}, {high:g}) for {text} is {fault}")
    # The parameter's own check refuses ends out of bounds, and turns those of a count into integers.
    whole = all([isinstance(check(text, end), int) for end in ends])  # noqa: C419
    return Range(name, int(low), int(high), True) if whole else Range(name, low, high)


def _ends(text: str, values: Any) -> tuple[float, float] | None:
    """The ends of a range, written (low, high), {"low": low, "high": high} or "low:high". None for a list."""
    if isinstance(values, Mapping):
        ends = [values["low"], values["high"]] if values.keys() == {"low", "high"} else []
    elif isinstance(values, str) and ":" in values:
        ends = list(values.split(":"))
    elif isinstance(values, tuple):
        ends = list(values)
    else:
        return None
    try:
        low, high = (checks.finite(text, float(end)) for end in ends)
    except (TypeError, ValueError):
        raise checks.refuse(f"vary[{text!r}]", "a range (low, high) of finite numbers, or a [list]", values) from None
    return low, high
