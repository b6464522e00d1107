"""Eight numbers as one value, for kernels that do the same to eight signals.

Numba vectorises only an innermost loop, and keeps nothing in registers from one such loop to the next. These values are
LLVM's own vectors, which it maps onto whatever the processor has. They take +, -, * and /, with each other or a number.

All of this works only inside a kernel. Numba's cache does not notice an edit here, so delete it after one.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

LANES = 8
_MAY_FUSE = ("contract",)
_MANTISSA_BITS = 52
_EXPONENT_OF_ONE = 1023
_intrinsic: Any = extending.intrinsic  # Its annotations would have callers pass the typing context.


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), LANES))


_DOUBLES = _Lanes(types.float64)


def _convert(context: Any, builder: Any, value: Any, given: Any, wanted: _Lanes) -> Any:
    """Lanes in another precision, or a number in every lane."""
    vector = context.get_value_type(wanted)
    if given == wanted:
        return value
    if isinstance(given, _Lanes):
        return builder.fpext(value, vector) if wanted == _DOUBLES else builder.fptrunc(value, vector)
    number = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(vector(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows = signature.args[0]
    data = context.make_array(rows)(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, context.get_value_type(_Lanes(rows.dtype)).as_pointer()), [arguments[1]])


@_intrinsic
def load(typing: Any, rows: Any, index: Any) -> Any:
    """A row of a contiguous array shaped (rows, LANES). Nothing is checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=4)

    return _Lanes(rows.dtype)(rows, types.intp), generate


@_intrinsic
def store(typing: Any, rows: Any, index: Any, value: Any) -> Any:
    """Write such a row, in the array's precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        converted = _convert(context, builder, arguments[2], value, _Lanes(rows.dtype))
        builder.store(converted, _row_pointer(context, builder, signature, arguments), align=4)

    return types.none(rows, types.intp, value), generate


def _conversion(wanted: _Lanes) -> Any:
    @_intrinsic
    def convert(typing: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _convert(context, builder, arguments[0], value, wanted)

        return wanted(value), generate

    return convert


# Lanes of this precision, from other lanes or from a number.
singles = _conversion(_Lanes(types.float32))
doubles = _conversion(_DOUBLES)


@_intrinsic
def split(typing: Any, value: Any) -> Any:
    """Positive doubles as mantissas from 1 to 2, and the powers of 2 that go with them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        long = ir.VectorType(ir.IntType(64), LANES)
        short = ir.VectorType(ir.IntType(32), LANES)
        bits = builder.bitcast(arguments[0], long)
        exponents = builder.sub(builder.lshr(bits, long(_MANTISSA_BITS)), long(_EXPONENT_OF_ONE))
        mantissas = builder.sub(bits, builder.shl(exponents, long(_MANTISSA_BITS)))
        vector = arguments[0].type
        parts = builder.bitcast(mantissas, vector), builder.sitofp(builder.trunc(exponents, short), vector)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_DOUBLES, 2)(_DOUBLES), generate


def _llvm_function(name: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        kind = ir.FunctionType(vector, [vector] * len(arguments))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), arguments)

    return generate


@_intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    """The roots of doubles."""
    return _DOUBLES(_DOUBLES), _llvm_function("sqrt")


@_intrinsic
def copysign(typing: Any, size: Any, sign: Any) -> Any:
    """Doubles of one's size and the other's sign."""
    return _DOUBLES(_DOUBLES, _DOUBLES), _llvm_function("copysign")


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    @_intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        lanes = left if isinstance(left, _Lanes) else right

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operands = [_convert(context, builder, *own, lanes) for own in zip(arguments, signature.args)]
            return getattr(builder, instruction)(*operands, flags=_MAY_FUSE)

        return lanes(left, right), generate

    def implementation(left: Any, right: Any) -> Any:
        return apply(left, right)

    def choose(left: Any, right: Any) -> Any:
        return implementation if isinstance(left, _Lanes) or isinstance(right, _Lanes) else None

    for own in operators:
        overload(own)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
