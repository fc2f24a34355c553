"""Vector instructions for kernels: one value holds a whole row of a tile.

LLVM splits these vectors to fit the processor (AVX-512, AVX2, NEON), so nothing rests on its loop vectoriser.
Indices count elements from the start of a contiguous array, and are not checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 64

_MASK = ir.IntType(LANES)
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


@operation
def load(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(row_at(context, builder, signature, args), align=4)

    return Row(array.dtype)(array, types.int64), build


@operation
def store(_: Any, array: Any, index: Any, row: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], row_at(context, builder, signature, args, row.lanes), align=4)

    return types.void(array, types.int64, Row(array.dtype, row.lanes)), build


@operation
def splat(_: Any, value: Any) -> Any:
    """A row with `value` in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return in_every_lane(builder, args[0], LANES)

    return Row(value)(value), build


@operation
def add(_: Any, first: Any, second: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*args) if first.dtype == types.float32 else builder.add(*args)

    return first(first, first), build


@operation
def subtract(_: Any, first: Any, second: Any) -> Any:
    """Of whole numbers, which wrap around."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(*args)

    row = Row(types.uint32)
    return row(row, row), build


@operation
def multiply_add(_: Any, first: Any, second: Any, third: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call(builder, f"llvm.fmuladd.v{LANES}f32", args[0].type, args)

    row = Row(types.float32)
    return row(row, row, row), build


@operation
def lesser(_: Any, first: Any, second: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        compare = builder.fcmp_ordered if first.dtype == types.float32 else builder.icmp_unsigned
        return builder.select(compare("<", *args), *args)

    return first(first, first), build


@operation
def truncate(_: Any, row: Any) -> Any:
    """Floats from 0 to below 2³¹, rounded down to whole numbers."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fptosi(args[0], ir.VectorType(_I32, LANES))

    return Row(types.uint32)(Row(types.float32)), build


@operation
def below(_: Any, first: Any, second: Any) -> Any:
    """A bit for each lane in which `first` is less than `second`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(builder.icmp_unsigned("<", *args), _MASK), _I64)

    row = Row(types.uint32)
    return types.uint64(row, row), build


@operation
def pick(_: Any, mask: Any, first: Any, second: Any) -> Any:
    """`first` in the lanes whose bit is set, and `second` in the others."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.bitcast(builder.trunc(args[0], _MASK), _FLAGS), args[1], args[2])

    return first(types.uint64, first, first), build


@operation
def least(_: Any, row: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(call(builder, f"llvm.vector.reduce.umin.v{LANES}i32", _I32, args), _I64)

    return types.int64(Row(types.uint32)), build


@operation
def lowest_bit(_: Any, mask: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.int64(types.uint64), build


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
