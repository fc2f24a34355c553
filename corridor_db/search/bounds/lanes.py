"""Vector instructions for kernels: one value holds a whole row of a tile.

LLVM splits these vectors to fit the processor (AVX-512, AVX2, NEON), so nothing rests on its loop vectoriser.
Indices count elements from the start of a contiguous array, and are not checked.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

LANES = 64
FAR = 2**31 - 1
"""The weight of a missing edge and the distance of an unreached terminal. Two of them still fit in 32 bits."""
Counts = NDArray[np.uint32]
HAS_MANY_REGISTERS = "+avx512f" in (get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES)
"""Whether kernels are compiled for 32 registers of 16 lanes each."""
PART = 16
"""The lanes in a part of a row. Several parts fit in the registers of any processor."""

_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_I32, _I64 = ir.IntType(32), ir.IntType(64)


class Row(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, lanes: int = LANES) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Row({dtype}, {lanes})")


class _RowModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, row: Row) -> None:
        super().__init__(manager, row, ir.VectorType(manager.lookup(row.dtype).get_value_type(), row.lanes))


register_model(Row)(_RowModel)


def operation(typer: Callable[..., Any]) -> Callable[..., Any]:
    operation: Callable[..., Any] = intrinsic(typer)
    return operation


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(array.data, [args[1]])


def row_at(context: Any, builder: Any, signature: Any, args: Any, lanes: int = LANES) -> Any:
    vector = context.get_value_type(Row(signature.args[0].dtype, lanes))
    return builder.bitcast(_address(context, builder, signature, args), vector.as_pointer())


def call(builder: Any, name: str, returns: Any, args: Any) -> Any:
    kind = ir.FunctionType(returns, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def in_every_lane(builder: Any, value: Any, lanes: int) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, lanes), ir.Undefined)
    first = builder.insert_element(blank, value, _I32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_I32, lanes), None))


def _loading(lanes: int) -> Callable[..., Any]:
    def load(_: Any, array: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(row_at(context, builder, signature, args, lanes), align=4)

        return Row(array.dtype, lanes)(array, types.int64), build

    return operation(load)


load, load_part = _loading(LANES), _loading(PART)


@operation
def spliced(_: Any, array: Any, left: Any, right: Any, count: Any) -> Any:
    """The first `count` lanes of the row at `left`, and the others of the row at `right`.

    As a rule the seam lies near an end of the row. Then only that part is loaded twice.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, left, right, count = args

        def part(start: Any, first: int) -> Any:
            at = row_at(context, builder, signature, (array, builder.add(start, _I64(first))), PART)
            return builder.load(at, align=4)

        def row(firsts_with_seam: range) -> Any:
            parts = []
            for first in range(0, LANES, PART):
                if first in firsts_with_seam:
                    limit = in_every_lane(builder, builder.trunc(count, _I32), PART)
                    is_left = builder.icmp_signed("<", _numbers(first, PART), limit)
                    parts.append(builder.select(is_left, part(left, first), part(right, first)))
                else:
                    parts.append(part(left if first < firsts_with_seam.start else right, first))
            while len(parts) > 1:
                order = _numbers(0, 2 * parts[0].type.count)
                parts = [builder.shuffle_vector(*parts[n : n + 2], order) for n in range(0, len(parts), 2)]
            return parts[0]

        result = cgutils.alloca_once(builder, context.get_value_type(signature.return_type))
        with builder.if_else(builder.icmp_signed(">=", count, _I64(LANES - PART))) as (near_end, otherwise):
            with near_end:
                builder.store(row(range(LANES - PART, LANES)), result)
            with otherwise, builder.if_else(builder.icmp_signed("<=", count, _I64(PART))) as (near_start, between):
                with near_start:
                    builder.store(row(range(PART)), result)
                with between:
                    builder.store(row(range(LANES)), result)
        return builder.load(result)

    return Row(array.dtype)(array, types.int64, types.int64, types.int64), build


def _numbers(first: int, count: int) -> Any:
    return ir.Constant(ir.VectorType(_I32, count), list(range(first, first + count)))


@operation
def store(_: Any, array: Any, index: Any, row: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], row_at(context, builder, signature, args, row.lanes), align=4)

    return types.void(array, types.int64, Row(array.dtype, row.lanes)), build


def _splatting(lanes: int) -> Callable[..., Any]:
    def splat(_: Any, value: Any) -> Any:
        """A row with `value` in every lane."""

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return in_every_lane(builder, args[0], lanes)

        return Row(value, lanes)(value), build

    return operation(splat)


splat, splat_part = _splatting(LANES), _splatting(PART)


def _emitting(signature: Any, emit: Callable[..., Any]) -> Any:
    """Give what numba wants of an operation that is one expression. `emit` takes LLVM's builder and the arguments."""
    return signature, lambda context, builder, _, args: emit(builder, *args)


@operation
def add(_: Any, row: Any, other: Any) -> Any:
    return _emitting(row(row, row), ir.IRBuilder.fadd if row.dtype == types.float32 else ir.IRBuilder.add)


@operation
def subtract(_: Any, row: Any, other: Any) -> Any:
    """Of whole numbers, which wrap around."""
    return _emitting(row(row, row), ir.IRBuilder.sub)


@operation
def lesser(_: Any, row: Any, other: Any) -> Any:
    compare = ir.IRBuilder.fcmp_ordered if row.dtype == types.float32 else ir.IRBuilder.icmp_unsigned
    return _emitting(row(row, row), lambda builder, a, b: builder.select(compare(builder, "<", a, b), a, b))


@operation
def below(_: Any, first: Any, second: Any) -> Any:
    """A bit for each lane in which `first` is less than `second`."""
    signature = types.uint64(Row(types.uint32), Row(types.uint32))
    return _emitting(signature, lambda builder, a, b: builder.bitcast(builder.icmp_unsigned("<", a, b), _I64))


@operation
def pick(_: Any, mask: Any, first: Any, second: Any) -> Any:
    """`first` in the lanes whose bit is set, and `second` in the others."""
    signature = first(types.uint64, first, first)
    return _emitting(signature, lambda builder, bits, a, b: builder.select(builder.bitcast(bits, _FLAGS), a, b))


@operation
def least_of(_: Any, row: Any) -> Any:
    name = f"llvm.vector.reduce.umin.v{row.lanes}i32"
    return _emitting(types.int64(row), lambda builder, a: builder.zext(call(builder, name, _I32, [a]), _I64))


@operation
def lowest_bit(_: Any, mask: Any) -> Any:
    return _emitting(types.int64(types.uint64), lambda builder, bits: builder.cttz(bits, ir.IntType(1)(1)))


@operation
def exchange(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Store `value` atomically, and return what was there."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw("xchg", _address(context, builder, signature, args), args[2], "seq_cst")

    return array.dtype(array, types.int64, array.dtype), build


@operation
def peek(_: Any, array: Any, index: Any) -> Any:
    """Read a value that another thread stored with `exchange`, along with all that it wrote before."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, args), "acquire", array.dtype.bitwidth // 8)

    return array.dtype(array, types.int64), build
