"""Arithmetic in float32, on a run of levels or on a row of a tile. An argument that is one number fills every lane."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from corridor_db.search.bounds.lanes import Row, call, in_every_lane, operation, row_at

RUN = 16
"""How many levels a vector holds. They fill one cache line."""

_VECTOR = Row(types.float32, RUN)


def _lanewise(compute: Callable[..., Any], count: int) -> Callable[..., Any]:
    """Make an operation of so many arguments. `compute` is given LLVM's builder, and each of them as a vector."""

    def typed(*kinds: Any) -> Any:
        vector = next((kind for kind in kinds if isinstance(kind, Row)), _VECTOR)

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def widened(arg: Any, kind: Any) -> Any:
                return in_every_lane(builder, context.cast(builder, arg, kind, types.float32), vector.lanes)

            pairs = zip(args, kinds, strict=True)
            return compute(builder, *(arg if kind == vector else widened(arg, kind) for arg, kind in pairs))

        return vector(*kinds), build

    # Numba counts the arguments in the signature.
    typers = lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c)
    return operation((*typers, lambda _, a, b, c, d: typed(a, b, c, d))[count - 1])


def _intrinsic(name: str) -> Callable[..., Any]:
    return lambda builder, *args: call(builder, f"llvm.{name}.v{args[0].type.count}f32", args[0].type, args)


spread, magnitude = _lanewise(lambda builder, a: a, 1), _lanewise(_intrinsic("fabs"), 1)
plus = _lanewise(lambda builder, a, b: builder.fadd(a, b), 2)
minus = _lanewise(lambda builder, a, b: builder.fsub(a, b), 2)
times = _lanewise(lambda builder, a, b: builder.fmul(a, b), 2)
smaller = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b), 2)
larger = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), 2)
if_less = _lanewise(lambda builder, a, b, yes, no: builder.select(builder.fcmp_ordered("<", a, b), yes, no), 4)
times_plus, fused = _lanewise(_intrinsic("fmuladd"), 3), _lanewise(_intrinsic("fma"), 3)
"""Both multiply and then add. The second rounds only once on every processor."""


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
def smallest(_: Any, vector: Any) -> Any:
    """The least lane. None may be negative, since they are compared by their bits."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.VectorType(ir.IntType(32), RUN))
        least = call(builder, f"llvm.vector.reduce.umin.v{RUN}i32", ir.IntType(32), [bits])
        return builder.bitcast(least, ir.FloatType())

    return types.float32(_VECTOR), build


@operation
def fused_once(_: Any, first: Any, second: Any, third: Any) -> Any:
    """As `fused`, for one number."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call(builder, "llvm.fma.f32", ir.FloatType(), args)

    return types.float32(types.float32, types.float32, types.float32), build


@operation
def add_where_above(_: Any, counts: Any, index: Any, vector: Any, limit: Any, amount: Any, most: Any) -> Any:
    """In the lanes where `vector` is above `limit`, add to the `counts` from `index` on, up to `most`.

    Returns a bit for each other lane that is above minus the limit.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        limits, amounts, top = (in_every_lane(builder, arg, RUN) for arg in args[3:])
        address, is_above = row_at(context, builder, signature, args, RUN), builder.fcmp_ordered(">", args[2], limits)
        old = builder.load(address, align=4)
        new = builder.add(old, amounts)
        new = builder.select(builder.icmp_unsigned("<", new, top), new, top)
        builder.store(builder.select(is_above, new, old), address, align=4)
        is_near = builder.fcmp_ordered("<=", call(builder, f"llvm.fabs.v{RUN}f32", limits.type, [args[2]]), limits)
        return builder.zext(builder.bitcast(is_near, ir.IntType(RUN)), ir.IntType(64))

    return types.uint64(counts, types.int64, _VECTOR, types.float32, types.uint32, types.uint32), build
