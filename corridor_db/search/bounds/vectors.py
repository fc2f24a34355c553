"""Arithmetic in float32, on a run of levels or on a row of a tile. An argument that is one number fills every lane."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from corridor_db.search.bounds.lanes import Row, call, in_every_lane, operation, row_at

RUN = 16
"""How many levels a vector holds. They fill one cache line."""

_VECTOR = Row(types.float32, RUN)


def _lanewise(compute: Callable[..., Any], *kinds: Any) -> tuple[Any, Callable[..., Any]]:
    vector = next((kind for kind in kinds if isinstance(kind, Row)), _VECTOR)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors = [
            arg
            if kind == vector
            else in_every_lane(builder, context.cast(builder, arg, kind, types.float32), vector.lanes)
            for arg, kind in zip(args, kinds, strict=True)
        ]
        return compute(builder, *vectors)

    return vector(*kinds), build


@operation
def load(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(row_at(context, builder, signature, args, RUN), align=4)

    return _VECTOR(array, types.int64), build


@operation
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring a vector into the cache, without waiting for it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(row_at(context, builder, signature, args, RUN), ir.IntType(8).as_pointer())
        # For reading, to be kept in every cache, and as data.
        call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, *map(ir.IntType(32), (0, 3, 1))])

    return types.void(array, types.int64), build


@operation
def spread(_: Any, value: Any) -> Any:
    return _lanewise(lambda builder, vector: vector, value)


@operation
def plus(_: Any, first: Any, second: Any) -> Any:
    return _lanewise(lambda builder, a, b: builder.fadd(a, b), first, second)


@operation
def minus(_: Any, first: Any, second: Any) -> Any:
    return _lanewise(lambda builder, a, b: builder.fsub(a, b), first, second)


@operation
def times(_: Any, first: Any, second: Any) -> Any:
    return _lanewise(lambda builder, a, b: builder.fmul(a, b), first, second)


@operation
def times_plus(_: Any, first: Any, second: Any, third: Any) -> Any:
    return _lanewise(
        lambda builder, *abc: call(builder, f"llvm.fmuladd.v{abc[0].type.count}f32", abc[0].type, abc),
        first,
        second,
        third,
    )


@operation
def smaller(_: Any, first: Any, second: Any) -> Any:
    return _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b), first, second)


@operation
def larger(_: Any, first: Any, second: Any) -> Any:
    return _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), first, second)


@operation
def if_less(_: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    def compute(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), yes, no)

    return _lanewise(compute, first, second, then, otherwise)


@operation
def smallest(_: Any, vector: Any) -> Any:
    """The least lane. None may be negative, since they are compared by their bits."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.VectorType(ir.IntType(32), RUN))
        least = call(builder, f"llvm.vector.reduce.umin.v{RUN}i32", ir.IntType(32), [bits])
        return builder.bitcast(least, ir.FloatType())

    return types.float32(_VECTOR), build
