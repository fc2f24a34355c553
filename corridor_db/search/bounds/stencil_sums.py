"""Sums of shares times shifted planes, for every cell of a tile. Most of a sweep's time goes into these.

Loading a vector takes the processor twice as long as multiplying and adding it. So each load is used several times.
The sums of a block of rows stay in registers. Summands that lie right below one another form a stack, and share their
loads: row 1 of the plane serves the stack's first summand for row 1 of the block, and its second for row 0.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.search.bounds.lanes import (
    FAR,
    HAS_MANY_REGISTERS,
    LANES,
    Counts,
    Row,
    call,
    in_every_lane,
    operation,
    row_at,
)
from corridor_db.search.jit import helper

BLOCK = 16 if HAS_MANY_REGISTERS else 8
"""A block has this many rows and columns. A row fills one register, and the rows take half of all registers."""
_DEEPEST = 3
# The greatest float32 below 2³¹. A weight that reaches it counts as a missing edge.
_LAST_FLOAT = 2**31 - 128
_BLOCK_TYPE = types.UniTuple(Row(types.float32, BLOCK), BLOCK)
_WHOLE_NUMBERS = ir.VectorType(ir.IntType(32), BLOCK)


class Stacks(NamedTuple):
    """Several sums. The stacks of each are in order of their depth."""

    first: Ints
    """(sums × 3 + 1,): where each sum's stacks of 1, 2 and 3 summands start."""
    offsets: Ints
    """(stacks,): of the top summand in the planes, for the tile's first cell."""
    shares: NDArray[np.float32]
    """(stacks × 3,)"""
    side: int
    """The length of a plane's row."""


def stack_summands(counts: Ints, offsets: Ints, shares: Floats, side: int) -> Stacks:
    """Group the summands of consecutive sums, which have so many each."""
    sums = np.repeat(np.arange(len(counts)), counts)
    order = np.lexsort([offsets, offsets % side, sums])
    sums, offsets, shares = sums[order], offsets[order], shares[order]
    is_top = (np.diff(sums, prepend=-1) != 0) | (np.diff(offsets, prepend=0) != side)
    column, tops = np.cumsum(is_top) - 1, np.flatnonzero(is_top)
    # Cut each unbroken column into the fewest stacks, all of about one depth.
    length = np.diff(tops, append=len(sums))[column]
    part = (np.arange(len(sums)) - tops[column]) * -(-length // _DEEPEST) // length
    tops = np.flatnonzero(is_top | (np.diff(part, prepend=0) != 0))
    kinds = sums[tops] * _DEEPEST + np.diff(tops, append=len(sums)) - 1
    tops = tops[np.argsort(kinds, kind="stable")]
    return Stacks(
        first=np.searchsorted(np.sort(kinds), np.arange(len(counts) * _DEEPEST + 1)),
        offsets=offsets[tops],
        shares=shares.take(tops[:, None] + np.arange(_DEEPEST), mode="clip").astype(np.float32).ravel(),
        side=side,
    )


@helper(inline=False)
def write_sum(
    stacks: Stacks,
    number: int,
    base: np.float32,
    planes: NDArray[np.float32],
    y: int,
    out: Counts,
    at: int,
    stride: int,
) -> None:
    """Write `base` plus a sum for the BLOCK rows of a tile from `y`, rounded down and at most FAR.

    The tile's first row goes to `out[at]`, and rows are `stride` apart. With a negative `base`, add the sum to `out`.
    """
    first, offsets, shares, side = stacks.first[number * _DEEPEST :], stacks.offsets, stacks.shares, stacks.side
    for x in range(0, LANES, BLOCK):
        block, corner = _filled(max(base, np.float32(0))), y * side + x
        for stack in range(first[0], first[1]):
            block = _add_one(block, planes, corner + offsets[np.uint64(stack)], side, shares, stack)
        for stack in range(first[1], first[2]):
            block = _add_two(block, planes, corner + offsets[np.uint64(stack)], side, shares, stack)
        for stack in range(first[2], first[3]):
            block = _add_three(block, planes, corner + offsets[np.uint64(stack)], side, shares, stack)
        _store(out, at + y * stride + x, stride, block, base < 0)


@operation
def _filled(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, _BLOCK_TYPE, [in_every_lane(builder, args[0], BLOCK)] * BLOCK)

    return _BLOCK_TYPE(types.float32), build


def _adding(depth: int) -> Callable[..., Any]:
    def add_stack(_: Any, block: Any, planes: Any, at: Any, side: Any, shares: Any, stack: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            block, planes, at, side, shares, stack = args
            data = context.make_array(signature.args[4])(context, builder, shares).data
            data = builder.gep(data, [builder.mul(stack, stack.type(_DEEPEST))])
            factors = [builder.load(builder.gep(data, [stack.type(level)])) for level in range(depth)]
            factors = [in_every_lane(builder, factor, BLOCK) for factor in factors]
            sums = [builder.extract_value(block, row) for row in range(BLOCK)]
            for line in range(BLOCK + depth - 1):
                address = row_at(context, builder, types.void(signature.args[1]), (planes, at), BLOCK)
                values, at = builder.load(address, align=4), builder.add(at, side)
                for level, factor in enumerate(factors):
                    if 0 <= (row := line - level) < BLOCK:
                        sums[row] = call(builder, f"llvm.fmuladd.v{BLOCK}f32", values.type, [factor, values, sums[row]])
            return context.make_tuple(builder, _BLOCK_TYPE, sums)

        return _BLOCK_TYPE(_BLOCK_TYPE, planes, types.int64, types.int64, shares, types.int64), build

    return operation(add_stack)


_add_one, _add_two, _add_three = map(_adding, range(1, _DEEPEST + 1))


@operation
def _store(_: Any, out: Any, at: Any, stride: Any, block: Any, adds: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        out, at, stride, block, adds = args
        far, last = _WHOLE_NUMBERS(FAR), in_every_lane(builder, ir.FloatType()(_LAST_FLOAT), BLOCK)

        def store_rows(*, adding: bool) -> None:
            for row in range(BLOCK):
                sums, start = builder.extract_value(block, row), builder.add(at, builder.mul(stride, at.type(row)))
                address = row_at(context, builder, signature, (out, start), BLOCK)
                # NaN fails this test too.
                whole = builder.select(builder.fcmp_ordered("<", sums, last), builder.fptosi(sums, far.type), far)
                if adding:
                    whole = builder.add(whole, builder.load(address, align=4))
                    whole = builder.select(builder.icmp_unsigned("<", whole, far), whole, far)
                builder.store(whole, address, align=4)

        with builder.if_else(adds) as branches:
            for branch, adding in zip(branches, (True, False), strict=True):
                with branch:
                    store_rows(adding=adding)

    return types.void(out, types.int64, types.int64, _BLOCK_TYPE, types.boolean), build
