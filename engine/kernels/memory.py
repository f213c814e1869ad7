"""Scratch space for a block of replicates, and moving lanes to and from its rows inside a kernel."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from lifepivot.common.arrays import Words
from lifepivot.engine.kernels.lanes import LANES, NUMBA_TYPES, Bits, Lanes, WideLanes, picks

_SINGLE = Lanes.element
_WORD = Bits.element
_EIGHT = ir.VectorType(ir.IntType(8), 8)

Singles = NDArray[np.float32]

_CACHE_LINE = 64


def _address(context: Any, builder: Any, kind: Any, values: Any, element: Any, count: int = LANES) -> Any:
    """Of `count` elements from array[row, column] on."""
    array = context.make_array(kind)(context, builder, values[0])
    start = cgutils.get_item_pointer(context, builder, kind, array, values[1:3])
    return builder.bitcast(start, ir.VectorType(element, count).as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, rows: Any, row: Any, column: Any) -> Any:
    """rows[row, column : column + LANES], of numbers in either precision, or of words."""
    vector = {types.float32: Lanes, types.float64: WideLanes}.get(rows.dtype, Bits)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, rows, values, vector.element), align=4)

    return NUMBA_TYPES[vector](rows, types.intp, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, rows: Any, row: Any, column: Any, value: Any) -> Any:
    """The bits are stored as they are, whatever the array's own type."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, rows, values, value.kind.element), align=4)

    return types.void(rows, types.intp, types.intp, value), emit


@intrinsic  # type: ignore[untyped-decorator]
def load_columns(_: Any, table: Any, places: Any) -> Any:
    """The four columns of a table, with each lane taken from the row at its own place."""
    returned = types.UniTuple(NUMBA_TYPES[Lanes], 4)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        wide = ir.IntType(64)
        rows = (builder.zext(builder.extract_element(values[1], _WORD(lane)), wide) for lane in range(LANES))
        parts = [
            builder.load(_address(context, builder, table, (values[0], row, wide(0)), _SINGLE, 4), align=4)
            for row in rows
        ]
        # Four rows at a time are transposed where they lie, which every instruction set does cheaply.
        quarters = []
        for first in range(4):
            joined = parts[first::4]
            while len(joined) > 1:
                both = picks(range(2 * joined[0].type.count))
                joined = [
                    builder.shuffle_vector(*pair, both)
                    for pair in zip(joined[::2], joined[1::2], strict=True)
                ]
            quarters += joined

        def mixed(left: Any, right: Any, *wanted: int) -> Any:
            order = [
                start + pick % 4 + LANES * (pick // 4) for start in range(0, LANES, 4) for pick in wanted
            ]
            return builder.shuffle_vector(left, right, picks(order))

        halves = [
            [mixed(*quarters[at : at + 2], *wanted) for at in (0, 2)]
            for wanted in [(0, 4, 1, 5), (2, 6, 3, 7)]
        ]
        columns = [mixed(*half, *wanted) for half in halves for wanted in [(0, 1, 4, 5), (2, 3, 6, 7)]]
        return context.make_tuple(builder, returned, columns)

    return returned(table, places), emit


@intrinsic  # type: ignore[untyped-decorator]
def load_wide_columns(_: Any, table: Any, places: Any) -> Any:
    """The same for a table of eight columns in double precision."""
    returned = types.UniTuple(NUMBA_TYPES[WideLanes], 8)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        rows = [builder.extract_element(values[1], _WORD(lane)) for lane in range(LANES)]
        starts = ((values[0], row, row.type(0)) for row in rows)
        parts = [
            builder.load(_address(context, builder, table, each, WideLanes.element, 8), align=8)
            for each in starts
        ]
        # Parting the even places from the odd, three times over, transposes them.
        for _ in range(3):
            pairs = list(zip(parts[::2], parts[1::2], strict=True))
            parts = [
                builder.shuffle_vector(*pair, picks(range(odd, 16, 2))) for odd in (0, 1) for pair in pairs
            ]
        halves = zip(parts[::2], parts[1::2], strict=True)
        return context.make_tuple(
            builder, returned, [builder.shuffle_vector(*pair, picks(range(LANES))) for pair in halves]
        )

    return returned(table, places), emit


def _marked_first(lanes: int) -> Any:
    """For each marking of the lanes that fill eight words, the order of words that puts the marked first."""
    words = 8 // lanes
    orders = []
    for marks in range(2**lanes):
        marked = [word for word in range(8) if marks >> (word // words) & 1]
        others = [word for word in range(8) if word not in marked]
        orders.append(ir.Constant(_EIGHT, marked + others))
    return ir.Constant(ir.ArrayType(_EIGHT, len(orders)), orders)


@intrinsic  # type: ignore[untyped-decorator]
def store_marked(_: Any, rows: Any, row: Any, column: Any, value: Any, marks: Any) -> Any:
    """Store side by side the lanes whose bit is set in `marks`, and return the next free column.

    Up to LANES columns from `column` on are overwritten. Eight words at a time are ordered from a table,
    since AVX2 can shuffle no more in one instruction.
    """
    at_once = 4 if value.kind is WideLanes else 8
    eight_singles = ir.VectorType(_SINGLE, 8)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        table = cgutils.global_constant(builder, "orders", _marked_first(at_once))
        array, row, free, lanes, marks = values
        parts = []
        for start in range(0, LANES, at_once):
            these = builder.and_(builder.lshr(marks, marks.type(start)), marks.type(2**at_once - 1))
            order = builder.load(builder.gep(table, [marks.type(0), these]))
            order = builder.zext(order, ir.VectorType(_WORD, 8))
            some = builder.shuffle_vector(lanes, lanes, picks(range(start, start + at_once)))
            ordered = words = builder.bitcast(some, eight_singles)
            for place in map(_WORD, range(8)):
                moved = builder.extract_element(words, builder.extract_element(order, place))
                ordered = builder.insert_element(ordered, moved, place)
            parts.append((ordered, builder.ctpop(these)))
        # Storing after each shuffle is slower.
        for ordered, count in parts:
            builder.store(ordered, _address(context, builder, rows, (array, row, free), _SINGLE, 8), align=4)
            free = builder.add(free, count)
        return free

    return types.intp(rows, types.intp, types.intp, value, types.int64), emit


@intrinsic  # type: ignore[untyped-decorator]
def count_bits(_: Any, word: Any) -> Any:
    """Those that are set."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


class Block(NamedTuple):
    rows: Singles
    words: Words  # the same memory: a row of draws is overwritten by what is made of it
    states: Words  # (ranks drawn, 4 * LANES) the generator's


def block_width(ranks: int, cells: int) -> int:
    """Replicates in a block, which decides no result.

    Few keep its rows in cache. Many are better once the histograms cannot stay there between two visits.
    """
    if ranks <= 64:
        return 2048 if cells > 128 else 1024
    return 256 if ranks <= 1024 else 64


def block_of(rows: int, width: int, ranks: int) -> Block:
    """Rows start on a cache line, and have a spare one so that they do not all compete for one set."""
    size = 4 * rows * (width + LANES)
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    words = raw[start : start + size].view(np.uint32).reshape(rows, width + LANES)
    return Block(words.view(np.float32), words, np.empty((ranks, 4 * LANES), np.uint32))
