"""Stages made at run time from scalar code, which is called once for each lane.

The code works on copies of one lane's numbers, which LLVM keeps in registers. The loop over the lanes is written
here in LLVM's own terms, because only there can it be said that the rows do not overlap; it then vectorises.

Where the code raises, or gives NaN, the lane's output is NaN and its state stays. The first such sample of a run
is noted with the state and the input that led to it, so that the call can be repeated in Python.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from arlsim_kernels.compiler import Stage, stage
from arlsim_kernels.lanes import PARAMS, ROWS, Params, Rows, any_lane, rows_at, where
from arlsim_kernels.layout import AGE, GENERATOR_ROWS, LANES, STRIDE

# call(params, state, x, y, sample)
CALL_SIGNATURE = types.void(PARAMS, PARAMS, PARAMS, PARAMS, types.int64)
GENERATOR = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")
# The state of NumPy's SFC64: its four words, and one for a spare half of a word.
RANDOM_ROWS = GENERATOR_ROWS + 1
# A stage's own parameters, which come before those of its call.
HEAD = 2

_DOUBLE, _I64 = ir.DoubleType(), ir.IntType(64)
_SFC64 = np.random.SFC64(0).ctypes


class Sizes(NamedTuple):
    """How many numbers one call reads, keeps and writes. ``random`` of those kept are its generator's."""

    params: int
    inputs: int
    state: int
    outputs: int
    random: int
    # Whether the output is a chart's score, for which an infinity is an answer.
    is_score: bool


@intrinsic
def generator_at(typer: Any, words: Any) -> Any:
    """A ``numpy.random.Generator`` that runs NumPy's own SFC64 on these words."""

    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        kind = types.NumPyRandomBitGeneratorType("bit_generator")
        bits = cgutils.create_struct_proxy(kind)(context, builder)
        bits.state = bits.state_address = builder.ptrtoint(values[0], _I64)
        for name in ("next_uint64", "next_uint32", "next_double"):
            setattr(bits, f"fnptr_{name}", _I64(ctypes.cast(getattr(_SFC64, name), ctypes.c_void_p).value))
        generator = cgutils.create_struct_proxy(GENERATOR)(context, builder)
        generator.bit_generator = bits._getvalue()
        return generator._getvalue()

    return GENERATOR(words), emit


def generator_from(words: np.ndarray) -> np.random.Generator:
    """The same generator in Python."""
    bits, (has_half, half) = np.random.SFC64(0), words[GENERATOR_ROWS:].view(np.uint32)
    state: Any = {"state": words[:GENERATOR_ROWS].view(np.uint64)}
    bits.state = {"bit_generator": "SFC64", "state": state, "has_uint32": int(has_half), "uinteger": int(half)}
    return np.random.Generator(bits)


@intrinsic
def moved(typer: Any, pointer: Any, places: Any) -> Any:
    return pointer(pointer, types.int64), lambda context, builder, sig, values: builder.gep(values[0], values[1:])


def holds(kind: Any, count: int) -> bool:
    """Whether a value of this type can be ``count`` numbers."""
    if isinstance(kind, types.BaseTuple):
        return len(kind) == count and all(map(_is_real, kind))
    if isinstance(kind, (types.Array, types.List)):
        return getattr(kind, "ndim", 1) == 1 and _is_real(kind.dtype)
    return count == 1 and _is_real(kind)


def _is_real(kind: Any) -> bool:
    return isinstance(kind, (types.Float, types.Integer, types.Boolean))


@intrinsic
def put(typer: Any, target: Any, count: Any, value: Any) -> Any:
    """Store a number, or a sequence of ``count`` numbers; another length raises."""

    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        size, is_tuple = count.literal_value, isinstance(value, types.BaseTuple)
        if _is_real(value) or is_tuple:
            items = (
                zip(cgutils.unpack_tuple(builder, values[2]), value, strict=True) if is_tuple else [(values[2], value)]
            )
            for i, (item, kind) in zip(range(size), items, strict=True):
                builder.store(context.cast(builder, item, kind, types.float64), builder.gep(values[0], [_I64(i)]))
        else:
            # By way of a copy, as the value may be a view of the target, such as its reverse.
            copy = cgutils.alloca_once(builder, _DOUBLE, size=size)
            context.compile_internal(builder, _copy, types.none(PARAMS, types.int64, value), [copy, *values[1:]])
            cgutils.raw_memcpy(builder, values[0], copy, _I64(size), 8)
        return context.get_dummy_value()

    return (types.none(target, count, value), emit) if isinstance(count, types.IntegerLiteral) else None


def _copy(target: Params, count: int, value: Any) -> None:
    if len(value) != count:
        raise ValueError("wrong length")
    for i in range(count):
        target[i] = value[i]


@intrinsic
def _on_stack(typer: Any, params: Any, count: Any) -> Any:
    """A copy that no store can reach, so that what is computed from it moves out of the loop over the steps."""

    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        copy = cgutils.alloca_once(builder, _DOUBLE, size=count.literal_value)
        cgutils.raw_memcpy(builder, copy, values[0], _I64(count.literal_value), 8)
        return copy

    return (PARAMS(PARAMS, count), emit) if isinstance(count, types.IntegerLiteral) else None


def _lane_loop(call: Any, sizes: Sizes) -> Any:
    """An intrinsic that makes the call for every lane of one step."""

    def body(
        context: Any, builder: Any, params: Any, state: Any, x: Any, y: Any, clock: Any, t: Any, lane: Any
    ) -> None:
        def place(rows: Any, row: Any) -> Any:
            return builder.gep(rows, [builder.add(builder.mul(row, _I64(LANES)), lane)], inbounds=True)

        def column(rows: Any, j: Any) -> Any:
            return place(rows, builder.mul(j, _I64(STRIDE)))

        def each(count: int, work: Callable[[Any], Any], start: int = 0) -> None:
            with cgutils.for_range(builder, _I64(count), start=_I64(start)) as loop:
                work(loop.index)

        def at(numbers: Any, i: Any) -> Any:
            return builder.gep(numbers, [i], inbounds=True)

        own_x, own_state, own_y = (
            cgutils.alloca_once(builder, _DOUBLE, size=max(1, count))
            for count in (sizes.inputs, sizes.state, sizes.outputs)
        )
        each(sizes.inputs, lambda j: builder.store(builder.load(column(x, j)), at(own_x, j)))
        each(sizes.state, lambda i: builder.store(builder.load(place(state, i)), at(own_state, i)))
        age = builder.fptosi(builder.load(place(clock, _I64(AGE))), _I64)
        arguments = [params, own_state, own_x, own_y, builder.add(age, builder.add(t, _I64(1)))]
        status, _ = context.call_internal_no_propagate(builder, call.fndesc, CALL_SIGNATURE, arguments)
        good = cgutils.alloca_once_value(builder, builder.not_(status.is_error))

        def require(value: Any, finite: bool) -> None:
            # x - x is NaN for infinities too.
            value = builder.fsub(value, value) if finite else value
            builder.store(builder.and_(builder.load(good), builder.fcmp_ordered("ord", value, value)), good)

        with builder.if_then(builder.load(good), likely=True):
            each(sizes.outputs, lambda j: require(builder.load(at(own_y, j)), not sizes.is_score))
            each(sizes.state, lambda i: require(builder.load(at(own_state, i)), False), sizes.random)
        passed = builder.load(good)

        def keep(target: Any, value: Any, otherwise: Any) -> None:
            builder.store(builder.select(passed, builder.load(value), otherwise), target)

        each(sizes.outputs, lambda j: keep(column(y, j), at(own_y, j), _DOUBLE(math.nan)))
        each(sizes.state, lambda i: keep(place(state, i), at(own_state, i), builder.load(place(state, i))))

    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        context.add_linking_libs([call.library])
        pointer, module = _DOUBLE.as_pointer(), builder.module
        kind = ir.FunctionType(ir.VoidType(), [pointer] * 5 + [_I64])
        function = ir.Function(module, kind, module.get_unique_name("lanes"))
        function.linkage = "internal"
        function.attributes.add("alwaysinline")
        for argument in function.args[:5]:
            argument.add_attribute("noalias")
        inner = ir.IRBuilder(function.append_basic_block())
        with cgutils.for_range(inner, _I64(LANES)) as loop:
            params, state, x, y, clock, t = function.args
            body(context, inner, params, state, x, y, clock, t, loop.index)
            latch = inner.block
        inner.ret_void()
        _hint(builder.function, latch.terminator)
        builder.call(function, [*(builder.bitcast(value, pointer) for value in values[:5]), values[5]])
        return context.get_dummy_value()

    @intrinsic
    def every_lane(typer: Any, params: Any, state: Any, x: Any, y: Any, clock: Any, t: Any) -> Any:
        return types.none(PARAMS, ROWS, ROWS, ROWS, ROWS, types.int64), emit

    return every_lane


class _Attributes(ir.FunctionAttributes):
    _known = ir.FunctionAttributes._known | {'"prefer-vector-width"="512"'}


def _hint(caller: ir.Function, latch: Any) -> None:
    """Ask for the widest vectors, and keep the loop from being unrolled before the vectoriser sees it."""
    # A width on the loop itself would make LLVM print a remark for each function that it cannot vectorise.
    caller.attributes = _Attributes(["noinline", '"prefer-vector-width"="512"'])
    node = caller.module.add_metadata(["lanes", caller.module.add_metadata(["llvm.loop.unroll.disable"])])
    # The description of a loop starts with a reference to itself.
    node.operands = (node, *node.operands[1:])
    latch.set_metadata("llvm.loop", node)


def scalar_stage(call: Any, sizes: Sizes) -> Stage:
    """The stage for a compiled call with CALL_SIGNATURE.

    params: calls a step, a mirror, then the call's own. A score y becomes max(y, mirror y): itself at 1, |y| at -1.
    state: the call's own, the first sample that failed (or 0), and the state and the input at that sample.
    """
    every_lane, (count, inputs, kept, outputs, _, is_score) = _lane_loop(call, sizes), sizes

    def run(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
        own = _on_stack(params, count)
        for t in range(steps):
            for i in range(int(own[0]) if inputs == 0 else 1):
                every_lane(own, state, rows_at(x, t), rows_at(y, i * outputs * STRIDE + t), clock, t)
                result = y[i * outputs, t]
                if is_score:
                    y[0, t] = max(result, own[1] * result)
                failed = result != result
                if any_lane(failed):
                    first = failed & (state[kept] == 0.0)
                    state[kept] = where(first, clock[AGE] + (t + 1), state[kept])
                    for k in range(kept + inputs):
                        value = state[k] if k < kept else x[k - kept, t]
                        state[kept + 1 + k] = where(first, value, state[kept + 1 + k])

    return Stage(run, cache=False)


@stage
def pass_on_nan(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Make y NaN wherever a column of x is, whatever the stages between them made of it. params: columns."""
    for j in range(int(params[0])):
        for t in range(steps):
            failed = x[j, t] != x[j, t]
            if any_lane(failed):
                y[0, t] = where(failed, math.nan, y[0, t])
