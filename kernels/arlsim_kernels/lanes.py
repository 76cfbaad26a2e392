"""SIMD values for Numba: a ``Vec`` holds one number for each of LANES replications.

A stage is written like scalar code, but each operation is an LLVM vector instruction, so nothing depends on
the auto-vectoriser. A Vec has Python's arithmetic, comparisons, bit operations, ``abs``, ``min``, ``max``
and ``math.sqrt``, ``floor`` and ``copysign``. A plain number beside a Vec takes the Vec's type. Comparisons
give masks, for ``where``, ``any_lane`` and ``& | ^ ~``. No operation is reordered or fused unless it says
so, hence every CPU gives the same bits.

``Rows`` points into the driver's memory: ``state[i]`` is a row of state, ``x[j, t]`` is column j of a signal
at step t, and ``x[j, t, lane]`` is one number of it. ``params[index]`` with a Vec index is a table look-up.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

from arlsim_kernels.layout import LANES, STRIDE

# For annotations: these values exist only inside compiled code.
Vec = Any
Rows = Any
Params = Any

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_ROW = ir.VectorType(ir.DoubleType(), LANES)


class VecType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Vec[{element}]")

    def unify(self, context: Any, other: Any) -> Any:
        return self if _is_scalar(other) else None


class RowsType(types.Type):
    def __init__(self) -> None:
        super().__init__("Rows")


@register_model(VecType)
class _VecModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VecType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.element).get_value_type(), LANES))


@register_model(RowsType)
class _RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RowsType) -> None:
        super().__init__(manager, kind, _ROW.as_pointer())


ROWS, DOUBLES, MASK = RowsType(), VecType(types.float64), VecType(types.boolean)
PARAMS = types.CPointer(types.float64)


def _is_scalar(kind: Any) -> bool:
    return isinstance(kind, (types.Number, types.Boolean))


def _common(*kinds: Any) -> Any:
    """The one Vec type among the operands, or None if they do not go together."""
    vectors = {kind for kind in kinds if not _is_scalar(kind)}
    found = vectors.pop() if len(vectors) == 1 else None
    return found if isinstance(found, VecType) else None


@lower_cast(types.Number, VecType)
@lower_cast(types.Boolean, VecType)
def _broadcast(context: Any, builder: Any, source: Any, target: VecType, value: Any) -> Any:
    blank = ir.Constant(context.get_value_type(target), ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, source, target.element), _I32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_I32, LANES), None))


def _llvm(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    function_type = ir.FunctionType(kind, [kind] * len(values))
    full_name = f"llvm.{name}.v{LANES}{kind.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, full_name), values)


def _typed(function: Any, rule: Callable[..., Any]) -> None:
    """Tell Numba the signature of a Python function; ``rule`` gives None for other people's types."""
    template = type("Template", (AbstractTemplate,), {"generic": lambda self, args, kws: rule(*args)})
    infer_global(function)(template)


def _define(function: Any, arity: int, on_floats: Any, on_integers: Any = None, result: Any = None) -> None:
    def rule(*kinds: Any) -> Any:
        kind = _common(*kinds) if len(kinds) == arity else None
        if kind and (on_floats if isinstance(kind.element, types.Float) else on_integers):
            return signature(result or kind, *[kind] * arity)
        return None

    def lower(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        emit = on_floats if isinstance(sig.args[0].element, types.Float) else on_integers
        return getattr(builder, emit)(*values) if isinstance(emit, str) else emit(builder, *values)

    _typed(function, rule)
    lower_builtin(function, *[VecType] * arity)(lower)


def _define_operators() -> None:
    for name, on_floats, on_integers in [
        ("add", "fadd", "add"),
        ("sub", "fsub", "sub"),
        ("mul", "fmul", "mul"),
        ("truediv", "fdiv", None),
        ("and", None, "and_"),
        ("or", None, "or_"),
        ("xor", None, "xor"),
        ("lshift", None, "shl"),
        ("rshift", None, "lshr"),
    ]:
        for spelling in (f"__{name}__", f"__i{name}__"):
            _define(getattr(operator, spelling), 2, on_floats, on_integers)
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
        floats = "fcmp_unordered" if name == "ne" else "fcmp_ordered"
        _define(
            getattr(operator, name),
            2,
            lambda b, x, y, s=symbol, f=floats: getattr(b, f)(s, x, y),
            lambda b, x, y, s=symbol: b.icmp_unsigned(s, x, y),
            MASK,
        )
    _define(operator.neg, 1, "fneg")
    _define(operator.invert, 1, None, lambda b, x: b.xor(x, ir.Constant(x.type, [-1] * LANES)))
    # A NaN in the second operand comes through, as in the CPU's own instruction.
    _define(max, 2, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
    _define(min, 2, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
    _define(abs, 1, lambda b, x: _llvm(b, "fabs", x))
    _define(math.sqrt, 1, lambda b, x: _llvm(b, "sqrt", x))
    _define(math.floor, 1, lambda b, x: _llvm(b, "floor", x))
    _define(math.copysign, 2, lambda b, x, y: _llvm(b, "copysign", x, y))


_define_operators()


@intrinsic
def fma(typer: Any, x: Any, y: Any, z: Any) -> Any:
    """x * y + z with one rounding."""
    kind = _common(x, y, z)
    return kind(kind, kind, kind), lambda context, builder, sig, values: _llvm(builder, "fma", *values)


@intrinsic
def where(typer: Any, mask: Any, yes: Any, no: Any) -> Any:
    kind = _common(yes, no) or DOUBLES

    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        chosen, (*_, features) = builder.select(*values), context.codegen().magic_tuple()
        # LLVM turns `row = where(mask, new, row)` into a masked store, which is slow on x86 before AVX-512.
        return _llvm(builder, "arithmetic.fence", chosen) if kind == DOUBLES and "-avx512f" in features else chosen

    return kind(MASK, kind, kind), emit


@intrinsic
def splat(typer: Any, number: Any) -> Any:
    """The same double in every lane."""
    return DOUBLES(DOUBLES), lambda context, builder, sig, values: values[0]


@intrinsic
def lane_numbers(typer: Any) -> Any:
    """0, 1, 2, ... as 32-bit integers."""
    numbers = ir.Constant(ir.VectorType(_I32, LANES), list(range(LANES)))
    return VecType(types.uint32)(), lambda context, builder, sig, values: numbers


@intrinsic
def count_bits(typer: Any, bits: Any) -> Any:
    """Of an integer, or of each lane's."""
    if _is_scalar(bits):
        return bits(bits), lambda context, builder, sig, values: builder.ctpop(values[0])
    return bits(bits), lambda context, builder, sig, values: _llvm(builder, "ctpop", *values)


@intrinsic
def lane_bits(typer: Any, mask: Any) -> Any:
    """A mask as an integer, lane 0 in the lowest bit."""

    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), _I64)

    return types.int64(MASK), emit


@intrinsic
def any_lane(typer: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        packed = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], packed), packed(0))

    return types.boolean(MASK), emit


@intrinsic
def view(typer: Any, vector: Any, dtype: Any) -> Any:
    """The same bits as another type of the same width: ``view(x, np.uint64)``."""
    target = VecType(dtype.instance_type)

    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(target))

    return target(vector, dtype), emit


@intrinsic
def convert(typer: Any, vector: Any, dtype: Any) -> Any:
    """The same value in another type. Integers that meet floats must lie below the sign bit."""
    source, target = vector.element, dtype.instance_type
    wider = target.bitwidth > getattr(source, "bitwidth", 1)
    if isinstance(source, types.Float):
        instruction = ("fpext" if wider else "fptrunc") if isinstance(target, types.Float) else "fptosi"
    elif isinstance(target, types.Float):
        instruction = "uitofp" if source == types.boolean else "sitofp"
    else:
        instruction = "zext" if wider else "trunc"

    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        return getattr(builder, instruction)(values[0], context.get_value_type(sig.return_type))

    return VecType(target)(vector, dtype), emit


@intrinsic
def rows_at(typer: Any, address: Any, row: Any) -> Any:
    """Rows that start ``row`` rows after an address, or after other Rows."""

    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        base = values[0] if address == ROWS else builder.inttoptr(values[0], _ROW.as_pointer())
        return builder.gep(base, [values[1]])

    return ROWS(address, types.int64), emit


def _index_types(index: Any) -> tuple[Any, Any]:
    """The type that an index into Rows is cast to, and the type of what it selects."""
    if isinstance(index, types.BaseTuple):
        return types.UniTuple(types.int64, len(index)), types.float64 if len(index) == 3 else DOUBLES
    return types.int64, DOUBLES


def _address(builder: Any, rows: Any, index: Any) -> Any:
    if isinstance(index.type, ir.IntType):
        return builder.gep(rows, [index], inbounds=True)
    column, step, *lane = cgutils.unpack_tuple(builder, index)
    row = builder.gep(rows, [builder.add(builder.mul(column, _I64(STRIDE)), step)], inbounds=True)
    return builder.gep(builder.bitcast(row, ir.DoubleType().as_pointer()), lane, inbounds=True) if lane else row


def _getitem_rule(container: Any, index: Any) -> Any:
    if container == ROWS:
        index, item = _index_types(index)
        return signature(item, ROWS, index)
    return signature(DOUBLES, PARAMS, DOUBLES) if (container, index) == (PARAMS, DOUBLES) else None


def _setitem_rule(container: Any, index: Any, value: Any) -> Any:
    return signature(types.none, ROWS, *_index_types(index)) if container == ROWS else None


_typed(operator.getitem, _getitem_rule)
_typed(operator.setitem, _setitem_rule)


@lower_builtin(operator.getitem, RowsType, types.Any)
def _load(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return builder.load(_address(builder, *values), align=8)


@lower_builtin(operator.setitem, RowsType, types.Any, types.Any)
def _store(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    builder.store(values[2], _address(builder, *values[:2]), align=8)
    return context.get_dummy_value()


@lower_builtin(operator.getitem, types.CPointer, VecType)
def _gather(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    table, indices = values[0], builder.fptosi(values[1], ir.VectorType(_I32, LANES))
    found = ir.Constant(_ROW, ir.Undefined)
    for lane in map(_I32, range(LANES)):
        entry = builder.load(builder.gep(table, [builder.extract_element(indices, lane)]))
        found = builder.insert_element(found, entry, lane)
    return found
