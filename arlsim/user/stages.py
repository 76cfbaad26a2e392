"""Compile a user's function into a stage, and tell them in their own terms what went wrong with it."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from arlsim.errors import FunctionError
from arlsim.plan import Plan, Signal, Step
from arlsim.user.function import Function
from arlsim_kernels import scalar
from arlsim_kernels.compiler import Stage

Shape = tuple[int, ...]

# Python's rules for division and indexing, so that a mistake raises and does not give a number.
_jit = numba.njit(
    error_model="python", boundscheck=True, forceinline=True, no_cfunc_wrapper=True, no_cpython_wrapper=True
)


class Form(NamedTuple):
    """How a function is called. The shape () is a number, and an input of None is a generator.

    ``numbers`` has the name and the type of each argument that comes from the stage's parameters.
    """

    input: Shape | None
    state: Shape | None
    outputs: int
    numbers: tuple[tuple[str, type], ...]
    is_score: bool

    @property
    def sizes(self) -> scalar.Sizes:
        random = scalar.RANDOM_ROWS if self.input is None else 0
        inputs, state = (0 if shape is None else math.prod(shape) for shape in (self.input, self.state))
        return scalar.Sizes(
            scalar.HEAD + len(self.numbers), inputs, random + state, self.outputs, random, self.is_score
        )


def add_function(
    plan: Plan,
    function: Function,
    values: Mapping[str, Any],
    x: Signal | None,
    shape: Shape | None,
    start: Any = None,
    *,
    outputs: int = 1,
    calls: int = 1,
    mirror: int | None = None,
) -> Signal:
    """Add the stage that calls a function on ``x``, seen in this shape, or else ``calls`` times on a generator.

    A chart's value y has a ``mirror``, 1 or -1, and comes out as max(y, mirror y).
    """
    numbers = {name: values[name] for name in function.names[1:] if name in values}
    state_shape = np.shape(start) if "state" in function.names else None
    kinds = tuple((name, type(value)) for name, value in numbers.items())
    form = Form(shape, state_shape, outputs, kinds, mirror is not None)
    sizes = form.sizes
    state = np.r_[
        [0.0] * bool(sizes.random), [] if state_shape is None else start, np.zeros(1 + sizes.state + sizes.inputs)
    ]
    stage, params = _stage(function, form), [calls, mirror or 1, *numbers.values()]
    return plan.add(stage, params, x, width=calls * outputs, state=state, random=shape is None)


class FunctionStage(Stage):
    def __init__(self, function: Function, form: Form) -> None:
        self.user, self.form, self._code = function, form, None

    def __reduce__(self) -> Any:
        return _stage, (self.user, self.form)

    def _load(self) -> Any:
        with global_compiler_lock:
            self._code = self._code or scalar.scalar_stage(self._adapter(), self.form.sizes)._compile(cache=False)
        return self._code

    def _arguments(self) -> list[tuple[Any, str]]:
        """The type of each argument, and the expression for it in a call with ``scalar.CALL_SIGNATURE``."""

        def numbers(pointer: str, shape: Shape) -> tuple[Any, str]:
            if not shape:
                return numba.float64, f"{pointer}[0]"
            return numba.types.Array(numba.float64, len(shape), "C"), f"carray({pointer}, {shape})"

        form = self.form
        known = {
            name: (numba.typeof(kind(0)), f"{kind.__name__}(params[{i}])")
            for i, (name, kind) in enumerate(form.numbers, scalar.HEAD)
        }
        known |= {"t": (numba.int64, "t"), "state": numbers("own", form.state or ())}
        first = (scalar.GENERATOR, "generator_at(state)") if form.input is None else numbers("x", form.input)
        return [first, *(known[name] for name in self.user.names[1:])]

    def _adapter(self) -> Any:
        function, sizes = self.user.snapshot.rebuild(_jit), self.form.sizes
        kinds, expressions = zip(*self._arguments(), strict=True)
        try:
            function.compile(kinds)
        except Exception as error:
            raise FunctionError(f"Numba cannot compile your function {self.user.name!r}: {_gist(error)}") from error
        self._check_result(function.overloads[kinds].signature.return_type)
        lines = [
            "def call(params, state, x, y, t):",
            f"own = moved(state, {sizes.random})",
            f"result = function({', '.join(expressions)})",
            f"put(y, {sizes.outputs}, result{'' if self.form.state is None else '[0]'})",
            "" if self.form.state is None else f"put(own, {sizes.state - sizes.random}, result[1])",
        ]
        scope = {name: getattr(scalar, name) for name in ("generator_at", "moved", "put")}
        scope |= {"__name__": __name__, "function": function, "carray": numba.carray}
        exec("\n    ".join(lines), scope)
        call = _jit(scope["call"])
        call.compile(scalar.CALL_SIGNATURE)
        return call.overloads[scalar.CALL_SIGNATURE.args]

    @property
    def _expected(self) -> str:
        def numbers(count: int) -> str:
            return "a number" if count == 1 else f"{count} numbers"

        value = numbers(self.form.outputs)
        return (
            value
            if self.form.state is None
            else f"{value} and then its state ({numbers(math.prod(self.form.state))}, like start)"
        )

    def _check_result(self, kind: Any) -> None:
        form = self.form
        if form.state is None:
            fits = scalar.holds(kind, form.outputs)
        else:
            is_pair = isinstance(kind, numba.types.BaseTuple) and len(kind) == 2
            fits = is_pair and scalar.holds(kind[0], form.outputs) and scalar.holds(kind[1], math.prod(form.state))
        if not fits:
            raise FunctionError(f"your function {self.user.name!r} must return {self._expected}, but returns {kind}")

    def failed_at(self, rows: np.ndarray) -> float:
        """The first sample at which the function failed, from one lane of the stage's state; inf if none."""
        return rows[self.form.sizes.state] or math.inf

    def explain(self, step: Step, rows: np.ndarray) -> None:
        """Repeat the failed call in plain Python, and raise what it shows."""
        form, sizes, names = self.form, self.form.sizes, self.user.names
        words, state, x = np.split(
            rows[sizes.state + 1 :][: sizes.state + sizes.inputs].copy(), [sizes.random, sizes.state]
        )
        parts = (names[0], x, form.input), ("state", state, form.state)
        seen = {name: part.reshape(shape) if shape else part.item() for name, part, shape in parts if shape is not None}
        given = zip(form.numbers, step.params[scalar.HEAD :], strict=True)
        values = seen | {name: kind(value) for (name, kind), value in given}
        sample = int(self.failed_at(rows))
        context = f", at sample {sample}" + "".join(f", {name} = {_short(value)}" for name, value in values.items())
        generator = {names[0]: scalar.generator_from(words)} if sizes.random else {}
        with np.errstate(divide="raise", invalid="raise", over="ignore"):
            result = self.user(values | generator | {"t": sample}, context)
        expected = f"{self._expected}, {'without NaN' if form.is_score else 'all finite'}"
        raise FunctionError(
            f"your function {self.user.name!r} must return {expected}, but returned {_short(result)}{context}"
        )


@functools.cache
def _stage(function: Function, form: Form) -> FunctionStage:
    return FunctionStage(function, form)


def _short(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_short, value))})"
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=6, threshold=8, separator=", ", max_line_width=10**6).replace("\n", "")
    return f"{value:.6g}" if isinstance(value, float) else repr(value)


def _gist(error: Exception) -> str:
    """The cause and the place, out of Numba's long report."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in ")]
    cause = lines[0] if lines else type(error).__name__
    if cause.startswith("No implementation of function") and (call := re.search(r">>> (.*)", text)):
        cause = f"it has no {call[1]}"
    if re.search(r"(range|[gs]etitem|zeros|ones|empty)\b.*float64", cause):
        cause += "; a constant that counts or indexes must be annotated as int"
    if "failed to unpack" in cause:
        cause += "; a state of several numbers needs as many in start"
    if "IMPORT_NAME" in cause:
        cause = "it imports a module; do that outside the function"
    cause = re.sub(r"of type Module\(<module '(.*?)'.*", r"of \1, as far as Numba goes", cause)
    place = re.search(r'File "(.*)", line (\d+):\n(?:.*\n)*?\s*(.*)\n\s*\^', text)
    return cause + (f" ({place[1]}, line {place[2]}: {place[3]})" if place else "")


def guard(plan: Plan, score: Signal) -> None:
    """See that a run ends, with a score of NaN, at the sample where a user's function fails."""
    for step in list(plan.steps):
        if isinstance(step.stage, FunctionStage) and step.y != score:
            plan.add(scalar.pass_on_nan, [step.y.width], step.y, into=score)


def raise_failure(plan: Plan, program: np.ndarray, lanes: np.ndarray, samples: float = math.inf) -> None:
    """Report the first failure of a user's function within ``samples``, given some lanes of a machine's memory."""
    failures = [
        (step.stage.failed_at(lane[row:]), index, step.stage, lane[row:])
        for index, (step, row) in enumerate(zip(plan.steps, program[:, 2], strict=True))
        if isinstance(step.stage, FunctionStage)
        for lane in lanes.T
    ]
    if failures:
        sample, index, stage, rows = min(failures, key=lambda failure: failure[:2])
        if sample <= samples and sample < math.inf:
            stage.explain(plan.steps[index], rows)
