"""The entries of a journal, and the LLVM functions with which compiled code writes them."""

from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba.core import cgutils

from simulators.engine.state import ONE, ZERO

STEP = np.dtype([("out", "i4"), ("a", "i4"), ("b", "i4"), ("c", "i4"), ("factor", "f8")])
"""The slopes of row `out` became those of a + b × factor − c.

In place of a first entry are two int64s: the next entry to write, and how many there is room for.
"""

_DOUBLE, _WORD, _INDEX = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_STEP = ir.LiteralStructType([*[_INDEX] * 4, _DOUBLE])


def step_writer(module: Any) -> Any:
    """f(journal's address, out, a, b, c, factor). A journal that is full only counts the step."""
    # A call, even one that is never made, would cost the loop around it some of its registers.
    function = _declare(module, "simulators_write_step", 5, 1, "alwaysinline")
    if function.is_declaration:
        builder = ir.IRBuilder(function.append_basic_block())
        _write(builder, *function.args)
        builder.ret_void()
    return function


def chain_writer(module: Any) -> Any:
    """f(journal's address, out, a, b, by_a, by_b, result), for out = a × by_a + b × by_b."""
    function = _declare(module, "simulators_write_chain", 4, 3, "noinline")
    if not function.is_declaration:
        return function
    builder, zero = ir.IRBuilder(function.append_basic_block()), _WORD(ZERO)
    journal, out, a, b, by_a, by_b, result = function.args
    # A function that is flat, as floor is, leaves its result to show which step the run was on.
    is_flat = builder.and_(*(builder.fcmp_ordered("==", by, _DOUBLE(0)) for by in (by_a, by_b)))
    with builder.if_then(is_flat):
        _write(builder, journal, out, zero, _WORD(ONE), zero, result)
        builder.ret_void()
    with builder.if_then(builder.icmp_signed("==", a, b)):
        _write(builder, journal, out, zero, a, zero, builder.fadd(by_a, by_b))
        builder.ret_void()
    # An operand that is overwritten must be read first.
    swaps = builder.icmp_signed("==", out, b)
    for base, own, other in ((zero, (a, by_a), (b, by_b)), (out, (b, by_b), (a, by_a))):
        row, factor = (builder.select(swaps, *pair) for pair in zip(other, own, strict=True))
        _write(builder, journal, out, base, row, zero, factor)
    builder.ret_void()
    return function


def _declare(module: Any, name: str, words: int, doubles: int, inlining: str) -> Any:
    kind = ir.FunctionType(ir.VoidType(), [*[_WORD] * words, *[_DOUBLE] * doubles])
    function = cgutils.get_or_insert_function(module, kind, name)
    function.linkage = "linkonce_odr"
    for attribute in (inlining, "nounwind"):
        function.attributes.add(attribute)
    return function


def _write(builder: Any, journal: Any, *fields: Any) -> None:
    head = builder.inttoptr(journal, _WORD.as_pointer())
    place, room = builder.load(head), builder.load(builder.gep(head, [_WORD(1)]))
    builder.store(builder.add(place, _WORD(1)), head)
    with builder.if_then(builder.icmp_signed("<", place, room), likely=True):
        steps = builder.bitcast(head, _STEP.as_pointer())
        for index, field in enumerate(fields):
            narrow = builder.trunc(field, _INDEX) if field.type == _WORD else field
            builder.store(narrow, builder.gep(steps, [place, _INDEX(index)]))
