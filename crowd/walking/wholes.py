"""Whole numbers, a set of lanes at a time: bit sets, lists and running totals. It works in kernels only.

Nothing is checked against a table's bounds. The leading axes of a table count as its rows.
"""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from crowd.walking.jit import intrinsic
from crowd.walking.lanes import LANES, MASK, WIDTH, address_of, repeated, shuffled

RUN = 16  # numbers in one call of `run_totals`
_INT, _WORD = ir.IntType(32), ir.IntType(64)
_INTS = ir.VectorType(_INT, WIDTH)
# For each byte, the places of its set bits, and how many are set below each bit. Each number takes a byte.
_BITS = np.arange(256)[:, None] >> np.arange(8) & 1
_SET_BITS, _SET_BELOW = np.argsort(1 - _BITS, kind="stable"), np.cumsum(_BITS, axis=1) - _BITS


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), _WORD)


def _ints_at(context: Any, builder: Any, signature: Any, values: Any, count: int = WIDTH) -> Any:
    return builder.bitcast(
        address_of(context, builder, signature, values), ir.VectorType(_INT, count).as_pointer()
    )


def _int(context: Any, builder: Any, signature: Any, values: Any, number: int) -> Any:
    return context.cast(builder, values[number], signature.args[number], types.int32)


def _moved(context: Any, builder: Any, vector: Any, mask: Any, action: str) -> Any:
    """Emit AVX-512's "compress" or "expand", or the same by a table. Other lanes hold any of them."""
    ints = builder.bitcast(vector, _INTS)
    if WIDTH == 16:
        kind = ir.FunctionType(_INTS, [_INTS, _INTS, mask.type])
        move = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.avx512.mask.{action}.v16i32")
        return builder.bitcast(builder.call(move, [ints, ints, mask]), vector.type)
    orders = (_SET_BITS if action == "compress" else _SET_BELOW).astype(np.uint8).view(np.int64).ravel()
    table = context.insert_unique_const(builder.module, action, ir.ArrayType(_WORD, 256)(orders.tolist()))
    order = builder.load(builder.gep(table, [_WORD(0), _bits(builder, mask)]))
    order, moved = builder.zext(builder.bitcast(order, ir.VectorType(ir.IntType(8), WIDTH)), _INTS), ints
    for lane in map(_INT, range(WIDTH)):  # LLVM makes one permutation of this
        moved = builder.insert_element(
            moved, builder.extract_element(ints, builder.extract_element(order, lane)), lane
        )
    return builder.bitcast(moved, vector.type)


@intrinsic
def packed(_: Any, lanes: Any, mask: Any) -> Any:
    """Return Lanes that start with those that a mask picks."""
    return lanes(lanes, mask), lambda context, builder, _, values: _moved(
        context, builder, values[0], values[1], "compress"
    )


@intrinsic
def unpacked(_: Any, lanes: Any, mask: Any) -> Any:
    """Undo `packed`, for the lanes that the mask picks."""
    return lanes(lanes, mask), lambda context, builder, _, values: _moved(
        context, builder, values[0], values[1], "expand"
    )


@intrinsic
def bits_of(_: Any, mask: Any) -> Any:
    """Return a number with a bit for each true lane."""
    return types.int64(mask), lambda context, builder, signature, values: _bits(builder, values[0])


@intrinsic
def mask_of(_: Any, bits: Any) -> Any:
    """Undo `bits_of`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(builder.trunc(values[0], ir.IntType(WIDTH)), context.get_value_type(MASK))

    return MASK(types.int64), emit


@intrinsic
def bytes_of(_: Any, table: Any, row: Any, start: Any) -> Any:
    """Return as two Lanes the low pair of signed bytes of some numbers in an int32 table."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = builder.load(_ints_at(context, builder, signature, values), align=4)
        pair = [
            builder.ashr(builder.shl(numbers, _INTS([bits] * WIDTH)), _INTS([24] * WIDTH))
            for bits in (24, 16)
        ]
        floats = [builder.sitofp(each, context.get_value_type(LANES)) for each in pair]
        return context.make_tuple(builder, signature.return_type, floats)

    return types.UniTuple(LANES, 2)(table, row, start), emit


@intrinsic
def count_of(_: Any, bits: Any) -> Any:
    """Return how many bits are set."""
    return types.int64(types.int64), lambda context, builder, signature, values: builder.ctpop(values[0])


@intrinsic
def lowest(_: Any, bits: Any) -> Any:
    """Return the place of the lowest bit that is set."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], cgutils.true_bit)


@intrinsic
def bits_below(_: Any, table: Any, row: Any, start: Any, limit: Any) -> Any:
    """Return a bit for each lane of an int32 table that is from 0 up to, but not at, a limit."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = builder.load(_ints_at(context, builder, signature, values), align=4)
        limits = repeated(builder, _int(context, builder, signature, values, 3))
        return _bits(builder, builder.icmp_unsigned("<", numbers, limits))

    return types.int64(table, row, start, limit), emit


@intrinsic
def is_from_zero(_: Any, lanes: Any) -> Any:
    """Tell which lanes, holding the bits of int32 numbers, are 0 or more."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_signed(">=", builder.bitcast(values[0], _INTS), _INTS([0] * WIDTH))

    return MASK(lanes), emit


@intrinsic
def load_whole(_: Any, table: Any, row: Any, start: Any) -> Any:
    """Return Lanes from an int32 table."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = builder.load(_ints_at(context, builder, signature, values), align=4)
        return builder.sitofp(numbers, context.get_value_type(LANES))

    return LANES(table, row, start), emit


@intrinsic
def store_whole(_: Any, table: Any, row: Any, start: Any, lanes: Any) -> Any:
    """Write Lanes to an int32 table, rounded towards 0. Those that do not fit give any number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(
            builder.fptosi(values[3], _INTS), _ints_at(context, builder, signature, values), align=4
        )
        return context.get_dummy_value()

    return types.void(table, row, start, lanes), emit


@intrinsic
def store_times(_: Any, table: Any, row: Any, start: Any, lanes: Any, factor: Any) -> Any:
    """Write a multiple of the int32 numbers whose bits some Lanes hold."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        factors = repeated(builder, _int(context, builder, signature, values, 4))
        product = builder.mul(builder.bitcast(values[3], _INTS), factors)
        builder.store(product, _ints_at(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.void(table, row, start, lanes, factor), emit


@intrinsic
def list_true(_: Any, table: Any, row: Any, start: Any, mask: Any, first: Any, step: Any) -> Any:
    """Write (first + n) x step for each true lane n, and that of any lanes over the rest of a set."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, step = (_int(context, builder, signature, values, n) for n in (4, 5))
        lanes = builder.mul(_INTS(list(range(WIDTH))), repeated(builder, step))
        lanes = _moved(context, builder, lanes, values[3], "compress")
        listed = builder.add(lanes, repeated(builder, builder.mul(first, step)))
        builder.store(listed, _ints_at(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.void(table, row, start, mask, first, step), emit


@intrinsic
def run_totals(_: Any, table: Any, row: Any, start: Any, before: Any) -> Any:
    """Replace each of RUN int32 counts by `before` plus those before it, and return the sum of them all."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _ints_at(context, builder, signature, values, RUN)
        sums = counts = builder.load(address, align=4)
        for shift in (1, 2, 4, 8):
            moved = shuffled(builder, counts.type([0] * RUN), sums, list(range(RUN - shift, 2 * RUN - shift)))
            sums = builder.add(sums, moved)
        before = _int(context, builder, signature, values, 3)
        builder.store(
            builder.add(builder.sub(sums, counts), repeated(builder, before, RUN)), address, align=4
        )
        return builder.sext(builder.add(before, builder.extract_element(sums, _INT(RUN - 1))), _WORD)

    return types.int64(table, row, start, before), emit


@partial(intrinsic, literal=True)
def scratch(_: Any, rows: Any, columns: Any, dtype: Any) -> Any:
    """Return an unfilled table on the stack. Its size is a constant, and it ends with its caller."""
    if not (isinstance(rows, types.IntegerLiteral) and isinstance(columns, types.IntegerLiteral)):
        return None
    kind, shape = types.Array(dtype.instance_type, 2, "C"), (rows.literal_value, columns.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number, itemsize = context.get_data_type(kind.dtype), kind.dtype.bitwidth // 8
        with builder.goto_entry_block():
            memory = builder.alloca(ir.ArrayType(number, shape[0] * shape[1]))
            memory.align = 64
        data = builder.bitcast(memory, number.as_pointer())
        table = context.make_array(kind)(context, builder)
        sizes, strides = [_WORD(size) for size in shape], [_WORD(itemsize * shape[1]), _WORD(itemsize)]
        populate_array(table, data=data, shape=sizes, strides=strides, itemsize=itemsize, meminfo=None)
        return table._getvalue()

    return kind(rows, columns, dtype), emit
