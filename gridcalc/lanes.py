"""Eight float64 values that one vector instruction handles. For kernels only.

Lanes take + - * / with each other and with numbers. A comparison gives an integer with a bit for each lane, which is
0 where either side is NaN. LLVM splits the vectors on a processor with narrower registers.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gridcalc.compiled import inline

LANES = 8
Lanes = Any

_VECTOR, _BITS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(1), LANES)
_INDEX, _WORD = ir.IntType(32), ir.IntType(64)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, own_type: Any) -> None:
        super().__init__(manager, own_type, _VECTOR)


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """A number goes into every lane."""

    def spread(kind: Any, value: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float64), _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))

    return [value if kind == _LANES else spread(kind, value) for kind, value in zip(kinds, values, strict=True)]


def _define(operation: Any, result: Any, generate: Callable[[Any, Any, Any], Any]) -> None:
    @type_callable(operation)
    def _type(_context: Any) -> Any:
        return lambda one, other: result if _LANES in (one, other) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return generate(builder, *_vectors(context, builder, signature.args, values))

    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(operation, *kinds)(lower)


def _arithmetic(name: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, one, other: getattr(builder, name)(one, other, flags=("contract",))


def _comparison(sign: str) -> Callable[[Any, Any, Any], Any]:
    def generate(builder: Any, one: Any, other: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(sign, one, other), ir.IntType(LANES)), _WORD)

    return generate


def _selection(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, one, other: builder.select(builder.fcmp_ordered(sign, one, other), one, other)


def greater(one: Lanes, other: Lanes) -> Lanes:
    """In each lane; `other` where either is NaN."""


def lesser(one: Lanes, other: Lanes) -> Lanes:
    """In each lane; `other` where either is NaN."""


for _operation, _name in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(_operation, _LANES, _arithmetic(_name))
_define(operator.truediv, _LANES, _arithmetic("fdiv"))
for _operation, _sign in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    _define(_operation, types.int64, _comparison(_sign))
_define(greater, _LANES, _selection(">"))
_define(lesser, _LANES, _selection("<"))


def _kernel_only(definition: Any) -> Any:
    return intrinsic(definition)


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


@_kernel_only
def load(_typing: Any, array: Any, _start: Any) -> Any:
    """`load(array, start)`. The array must be of float64, and have eight values from there on."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return (_LANES(array, types.int64), generate) if array.dtype == types.float64 else None


@_kernel_only
def store(_typing: Any, array: Any, _start: Any, _values: Any) -> Any:
    """`store(array, start, lanes)`"""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.int64, _LANES), generate) if array.dtype == types.float64 else None


@_kernel_only
def choose(_typing: Any, _bits: Any, where_set: Any, elsewhere: Any) -> Any:
    """`choose(bits, where_set, elsewhere)`"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.trunc(values[0], ir.IntType(LANES)), _BITS)
        return builder.select(bits, *_vectors(context, builder, signature.args[1:], values[1:]))

    return _LANES(types.int64, where_set, elsewhere), generate


@_kernel_only
def largest(_typing: Any, _values: Any) -> Any:
    """Of lanes without a NaN."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        best = values[0]
        for shift in (4, 2, 1):
            swapped = ir.VectorType(_INDEX, LANES)([lane ^ shift for lane in range(LANES)])
            best = _selection(">")(builder, best, builder.shuffle_vector(best, best, swapped))
        return builder.extract_element(best, _INDEX(0))

    return types.float64(_LANES), generate


def _on_bits(generate: Callable[[Any, Any], Any]) -> Any:
    @intrinsic
    def operation(_typing: Any, _bits: Any) -> Any:
        return types.int64(types.int64), lambda _context, builder, _signature, values: generate(builder, values[0])

    return operation


lowest_bit = _on_bits(lambda builder, bits: builder.cttz(bits, cgutils.false_bit))  # its number, from 0
count_bits = _on_bits(lambda builder, bits: builder.ctpop(bits))
reverse_bits = _on_bits(lambda builder, bits: builder.bitreverse(bits))


@inline
def every_lane(value: float) -> Lanes:
    return choose(0, value, value)


@inline
def first_lanes(count: int) -> int:
    """The bits of the first `count` lanes, or of all."""
    return (1 << min(count, LANES)) - 1


@inline
def magnitude(values: Lanes) -> Lanes:
    return greater(values, 0.0 - values)
