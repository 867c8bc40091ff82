"""Moves numbers between Lanes and the tables that hold one person in each row. It works in kernels only.

A row is read and written four numbers at a time, which a few shuffles turn into four Lanes. That is several
times quicker than a processor's own gather. Nothing is checked against a table's bounds.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from crowd.walking.jit import intrinsic
from crowd.walking.lanes import LANES, WIDTH, address_in, address_of, shuffled

QUAD = 4
_FOUR_LANES, _EIGHT_LANES = types.UniTuple(LANES, QUAD), types.UniTuple(LANES, 2 * QUAD)


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Transpose four vectors within each group of four lanes."""

    def mixed(a: Any, b: Any, order: tuple[int, ...]) -> Any:
        return shuffled(builder, a, b, [group + k for group in range(0, WIDTH, QUAD) for k in order])

    a, b, c, d = vectors
    low, high = (0, WIDTH, 1, WIDTH + 1), (2, WIDTH + 2, 3, WIDTH + 3)
    pairs = [(mixed(a, b, order), mixed(c, d, order)) for order in (low, high)]
    return [mixed(*pair, (k, k + 1, WIDTH + k, WIDTH + k + 1)) for pair in pairs for k in (0, 2)]


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        order = list(range(2 * parts[0].type.count))
        parts = [shuffled(builder, a, b, order) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _quads(context: Any, builder: Any, signature: Any, values: Any, count: int = QUAD) -> Iterator[Any]:
    """Yield each lane's address, for the arguments (table, column, places, entry)."""
    table = context.make_array(signature.args[0])(context, builder, values[0])
    column, entry = (context.cast(builder, values[n], signature.args[n], types.intp) for n in (1, 3))
    first = builder.gep(builder.bitcast(table.data, ir.FloatType().as_pointer()), [column])
    for lane in range(WIDTH):
        place = address_in(context, builder, signature.args[2], values[2], cgutils.intp_t(lane), entry)
        # An atomic load is made where it stands. Otherwise LLVM keeps each place, and runs out of room.
        place = builder.zext(builder.load_atomic(place, "monotonic", 4), cgutils.intp_t)
        yield builder.bitcast(builder.gep(first, [place]), ir.VectorType(ir.FloatType(), count).as_pointer())


@intrinsic
def gather(_: Any, table: Any, column: Any, places: Any, entry: Any) -> Any:
    """Return four columns of a table. Lane n's row starts `places[n, entry]` numbers into it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        quads = [builder.load(address, align=4) for address in _quads(context, builder, signature, values)]
        vectors = _transposed(builder, [_joined(builder, quads[k::QUAD]) for k in range(QUAD)])
        return context.make_tuple(builder, _FOUR_LANES, vectors)

    return _FOUR_LANES(table, column, places, entry), emit


@intrinsic
def gather_eight(_: Any, table: Any, column: Any, places: Any, entry: Any) -> Any:
    """Return eight columns, for less than twice the cost of four."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = [
            builder.load(address, align=4)
            for address in _quads(context, builder, signature, values, 2 * QUAD)
        ]
        halves = [
            _transposed(builder, [_joined(builder, half[k::QUAD]) for k in range(QUAD)])
            for half in (rows[: WIDTH // 2], rows[WIDTH // 2 :])
        ]
        orders = [[lane for lane in range(2 * WIDTH) if lane // QUAD % 2 == odd] for odd in (0, 1)]
        vectors = [shuffled(builder, a, b, order) for order in orders for a, b in zip(*halves, strict=True)]
        return context.make_tuple(builder, _EIGHT_LANES, vectors)

    return _EIGHT_LANES(table, column, places, entry), emit


@intrinsic
def prefetch(_: Any, table: Any, row: Any, column: Any) -> Any:
    """Ask for a place in a table that will be needed soon. It may lie beyond the end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(address_of(context, builder, signature, values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, *map(cgutils.int32_t, (0, 3, 1))])  # to read, into every cache, as data
        return context.get_dummy_value()

    return types.void(table, row, column), emit


@intrinsic
def scatter(_: Any, table: Any, column: Any, places: Any, entry: Any, four: Any) -> Any:
    """Write four Lanes where `gather` would read them."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = _transposed(builder, [builder.extract_value(values[4], k) for k in range(QUAD)])
        for lane, address in enumerate(_quads(context, builder, signature, values)):
            vector, group = vectors[lane % QUAD], lane - lane % QUAD
            builder.store(
                shuffled(builder, vector, vector, list(range(group, group + QUAD))), address, align=4
            )
        return context.get_dummy_value()

    return types.void(table, column, places, entry, four), emit
