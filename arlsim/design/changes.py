"""The changes that a design is judged on: several shifts and directions, and their weights."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from arlsim import checks
from arlsim.errors import ArgumentError
from arlsim.request import OPTION_NAMES, Request
from arlsim.scenario import Change, Scenario

# The variables of a result by name, each with its dimensions.
Variables = dict[str, tuple[tuple[str, ...], Any]]

MAX_CHANGES = 100_000


def parse(chart: Any, process: Any, options: Mapping[str, Any], own: Collection[str]) -> Request:
    """A request in which ``direction`` can be an axis too: a list of names or of vectors.

    ``own`` names the question's other arguments, for the hint after a misspelling.
    """
    allowed, directions = (*OPTION_NAMES, *own), options.get("direction", ())
    if not checks.is_sequence(directions) or not any(isinstance(x, str) or checks.is_sequence(x) for x in directions):
        request = Request.parse(chart, process, options, allowed)
    else:
        request = Request.parse(chart, process, {**options, "direction": None}, allowed)
        axis = checks.sequence(Change.parameters["direction"].metadata["check"])("direction", directions)
        request = dataclasses.replace(request, axes={"direction": axis, **request.axes})
    if (count := math.prod(request.shape)) > MAX_CHANGES:
        raise ArgumentError(f"{' by '.join(request.axes)} makes {count:,} changes, and the limit is {MAX_CHANGES:,}")
    return request


def is_in_control(scenario: Scenario) -> bool:
    return not scenario.change.moves_items and scenario.change.after in (None, scenario.process)


def on_lattice(scenario: Scenario) -> bool:
    """Whether the chart's statistic is known to take discrete values."""
    law = scenario.chart.law(scenario.sampling, scenario.before)
    return bool(law and law.discrete)


def require_change(scenario: Scenario) -> None:
    if is_in_control(scenario):
        raise ArgumentError("a zero shift leaves nothing to detect: give a shift other than 0, a scale, drift or after")


def parse_weights(given: Any, request: Request) -> np.ndarray:
    """One weight for each case, with sum 1. A single row serves every direction."""
    wanted = request.shape
    axes = " by ".join(f"{name} ({size})" for name, size in zip(request.axes, wanted, strict=True)) or "one change"
    try:
        weights = np.asarray(1.0 if given is None else given, dtype=float)
    except (TypeError, ValueError):
        raise checks.refuse("weights", f"numbers, for {axes}", given) from None
    if weights.ndim and weights.shape != (wanted or (1,))[-weights.ndim :]:
        raise checks.refuse("weights", f"of the shape of {axes}", given)
    if not np.isfinite(weights).all() or weights.min() < 0 or weights.max() == 0:
        raise checks.refuse("weights", "finite, 0 or more, and not all 0", given)
    weights = np.broadcast_to(weights / weights.max(), wanted or (1,)).ravel()
    return weights / weights.sum()


def weighted_mean(answers: Sequence[Mapping[str, Any]], weights: np.ndarray) -> tuple[float, float]:
    """The mean ARL and a bound on its error. The cases share their runs and their limit, so their errors add."""
    pairs = [(answer, weight) for answer, weight in zip(answers, weights, strict=True) if weight]
    value, error = (float(sum(weight * answer[name] for answer, weight in pairs)) for name in ("arl", "arl_error"))
    return value, error


def scalars(values: Mapping[str, Any]) -> Variables:
    return {name: ((), value) for name, value in values.items()}


def stack(cells: Sequence[Variables], sizes: Mapping[str, int]) -> Variables:
    """The variables of many cells, along new leading dimensions. What a cell lacks is NaN."""
    if not sizes:
        return cells[0]
    stacked: Variables = {}
    for name, (dims, example) in {name: x for cell in cells for name, x in cell.items()}.items():
        values = np.array([cell[name][1] if name in cell else np.full(np.shape(example), np.nan) for cell in cells])
        stacked[name] = (*sizes, *dims), values.reshape(*sizes.values(), *np.shape(example))
    return stacked


def along_axes(cells: Sequence[Variables], request: Request) -> Variables:
    return stack(cells, dict(zip(request.axes, request.shape, strict=True)))
