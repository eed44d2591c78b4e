"""Arithmetic on rows: a number followed by its slopes, as many as were asked for.

Every time and statistic is a row of one C-contiguous array, whose width is a multiple of LANES.
Unlike the tandem line's `arithmetic`, the width is set at run time, so one pass of the calendar
serves any number of slopes. Numba has no vector type, hence the LLVM here.

Rows of width JOURNALLED also write each operation to a `journal`, for reverse mode. That is tested
where rows are wider than LANES, off a plain run's path, and so no loop is compiled twice.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils

from simulators.arrays import Floats
from simulators.compiled import Lowering, inlined, operation, subroutine
from simulators.engine.steps import chain_writer, step_writer

LANES = 4

JOURNALLED = LANES + 1
"""In such rows, the last lane of row 0 holds the journal's address."""

_DOUBLE, _WORD = ir.DoubleType(), ir.IntType(64)
_VECTOR, _INDEX, _NO_ROW = ir.VectorType(_DOUBLE, LANES), ir.IntType(32), _WORD(0)
_ROWS, _ROW = types.Array(types.float64, 2, "C"), types.intp


@operation
def copy(typing: Any, rows: Any, out: Any, a: Any) -> Lowering:
    """out = a."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        step = (*args[1:], _NO_ROW, _NO_ROW, _DOUBLE(0))
        return _sweep(context, builder, args, lambda a: a, step)

    return types.none(_ROWS, _ROW, _ROW), lower


@operation
def add_scaled(typing: Any, rows: Any, out: Any, a: Any, b: Any, factor: Any) -> Lowering:
    """out = a + b × factor, for a plain number as factor."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), args[4], _INDEX(0))
        factor = builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))
        step = (*args[1:4], _NO_ROW, args[4])
        return _sweep(
            context, builder, args[:4], lambda a, b: builder.fadd(a, builder.fmul(b, factor)), step
        )

    return types.none(_ROWS, _ROW, _ROW, _ROW, types.float64), lower


@operation
def add_difference(typing: Any, rows: Any, out: Any, a: Any, b: Any, c: Any) -> Lowering:
    """out = a + (b − c)."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        step = (*args[1:], _DOUBLE(1))
        return _sweep(
            context, builder, args, lambda a, b, c: builder.fadd(a, builder.fsub(b, c)), step
        )

    return types.none(_ROWS, _ROW, _ROW, _ROW, _ROW), lower


@operation
def _note_chain(
    typing: Any, rows: Any, out: Any, a: Any, b: Any, by_a: Any, by_b: Any, result: Any
) -> Lowering:
    """Write a `chain` to the journal, if there is one."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(_ROWS)(context, builder, args[0])
        width = builder.extract_value(array.shape, 1)
        with builder.if_then(builder.icmp_signed("==", width, _WORD(JOURNALLED)), likely=False):
            builder.call(chain_writer(builder.module), [_journal(builder, array), *args[1:]])
        return context.get_dummy_value()

    return types.none(_ROWS, _ROW, _ROW, _ROW, *[types.float64] * 3), lower


@inlined
def value(rows: Floats, row: int) -> float:
    """The number without its slopes."""
    return rows[np.uint64(row), 0]


@subroutine
def chain(rows: Floats, out: int, result: float, a: int, by_a: float, b: int, by_b: float) -> None:
    """out = a function of a and b, given its result and its partial derivatives."""
    for lane in range(1, rows.shape[1] & -LANES):
        # An operand that does not move adds nothing, even where its derivative is infinite.
        from_a = by_a * rows[a, lane] if rows[a, lane] else 0.0
        rows[out, lane] = from_a + (by_b * rows[b, lane] if rows[b, lane] else 0.0)
    rows[out, 0] = result
    _note_chain(rows, out, a, b, by_a, by_b, result)


@subroutine
def multiply(rows: Floats, out: int, a: int, b: int) -> None:
    """out = a × b."""
    x, y = rows[a, 0], rows[b, 0]
    chain(rows, out, x * y, a, y, b, x)


@subroutine
def divide(rows: Floats, out: int, a: int, b: int) -> None:
    """out = a / b."""
    x, y = rows[a, 0], rows[b, 0]
    chain(rows, out, x / y, a, 1.0 / y, b, -x / (y * y))


def _sweep(
    context: Any,
    builder: Any,
    args: Sequence[Any],
    formula: Callable[..., Any],
    entry: Sequence[Any],
) -> Any:
    """Apply a formula along rows. `args` is the array, the row to write and the rows to read.

    `entry` is the same operation as a journal has it.
    """
    array = context.make_array(_ROWS)(context, builder, args[0])
    count, width = cgutils.unpack_tuple(builder, array.shape)
    if context.enable_boundscheck:
        for row in args[1:]:
            cgutils.do_boundscheck(context, builder, row, count)
    starts = [builder.gep(array.data, [builder.mul(row, width)]) for row in args[1:]]

    def apply(lane: Any) -> None:
        out, *operands = (
            builder.bitcast(builder.gep(start, [lane]), _VECTOR.as_pointer()) for start in starts
        )
        builder.store(formula(*(builder.load(x, align=8) for x in operands)), out, align=8)

    step = width.type(LANES)
    apply(width.type(0))
    wide, noting, more, done = (builder.append_basic_block() for _ in range(4))
    builder.cbranch(builder.icmp_signed(">", width, step), wide, done).set_weights([1, 9])
    builder.position_at_end(wide)
    is_journalled = builder.icmp_signed("==", width, width.type(JOURNALLED))
    builder.cbranch(is_journalled, noting, more).set_weights([1, 999])
    builder.position_at_end(noting)
    builder.call(step_writer(builder.module), [_journal(builder, array), *entry])
    builder.branch(done)
    builder.position_at_end(more)
    lane = builder.phi(width.type)
    apply(lane)
    following = builder.add(lane, step)
    lane.add_incoming(step, wide)
    lane.add_incoming(following, more)
    repeat = builder.cbranch(builder.icmp_signed("<", following, width), more, done)
    repeat.set_metadata("llvm.loop", _never_unrolled(builder.module))
    builder.position_at_end(done)
    return context.get_dummy_value()


def _journal(builder: Any, array: Any) -> Any:
    cell = builder.gep(array.data, [_WORD(LANES)])
    return builder.load(builder.bitcast(cell, _WORD.as_pointer()))


def _never_unrolled(module: Any) -> Any:
    """These loops are short and many: unrolling them slows both the compiler and the run."""
    hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")])
    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, hint)
    return loop
