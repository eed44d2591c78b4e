"""Dual numbers for compiled code: an event time that carries its slopes in LANES directions.

The slopes are one SIMD vector, and the later of two times is chosen without a branch, which a
queue's coin-toss comparisons would defeat. Numba has no vector type, hence the LLVM here.

A dual is stored as a row of a C-contiguous (rows, 1 + LANES) array: the time, then the slopes.
Nothing here checks bounds, and nothing here can be called from Python.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 8

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_PAIR = ir.LiteralStructType([_DOUBLE, _VECTOR])

Dual = Any
"""A dual number, in the annotations of compiled functions."""

_Lowering = tuple[Any, Callable[..., Any]]


class _DualType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Dual")


@register_model(_DualType)
class _DualModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _PAIR)


_dual = _DualType()
_rows = types.Array(types.float64, 2, "C")


@intrinsic
def load(typing: Any, rows: Any, row: Any) -> _Lowering:
    """The dual in a row."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        time, slopes = _addresses(context, builder, args[0], args[1])
        return _join(builder, builder.load(time), builder.load(slopes, align=8))

    return _dual(_rows, types.intp), lower


@intrinsic
def store(typing: Any, rows: Any, row: Any, dual: Any) -> _Lowering:
    """Put a dual in a row."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, args[0], args[1])
        for part, address in zip(_split(builder, args[2]), addresses, strict=True):
            builder.store(part, address, align=8)
        return context.get_dummy_value()

    return types.none(_rows, types.intp, _dual), lower


@intrinsic
def time_of(typing: Any, dual: Any) -> _Lowering:
    """The time without its slopes."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_value(args[0], 0)

    return types.float64(_dual), lower


@intrinsic
def plus(typing: Any, a: Any, b: Any) -> _Lowering:
    """a + b."""
    return _dual(_dual, _dual), _partwise("fadd")


@intrinsic
def minus(typing: Any, a: Any, b: Any) -> _Lowering:
    """a − b."""
    return _dual(_dual, _dual), _partwise("fsub")


@intrinsic
def scaled(typing: Any, dual: Any, factor: Any) -> _Lowering:
    """A dual times a plain number."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (time, slopes), factor = _split(builder, args[0]), args[1]
        slopes = builder.fmul(slopes, _splat(builder, factor))
        return _join(builder, builder.fmul(time, factor), slopes)

    return _dual(_dual, types.float64), lower


@intrinsic
def later(typing: Any, a: Any, b: Any) -> _Lowering:
    """The later of two times, with its slopes."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (time_a, slopes_a), (time_b, slopes_b) = (_split(builder, dual) for dual in args)
        # Comparing vectors gives a blend; one scalar condition would be compiled to a branch.
        a_wins = builder.fcmp_ordered(">", _splat(builder, time_a), _splat(builder, time_b))
        slopes = builder.select(a_wins, slopes_a, slopes_b)
        return _join(builder, _greater(builder, time_a, time_b), slopes)

    return _dual(_dual, _dual), lower


@intrinsic
def later_of_tied(typing: Any, a: Any, b: Any) -> _Lowering:
    """The later of two equal times: after a step forward in any direction, the steeper leads."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = zip(_split(builder, args[0]), _split(builder, args[1]), strict=True)
        return _join(builder, *(_greater(builder, x, y) for x, y in parts))

    return _dual(_dual, _dual), lower


def _partwise(instruction: str) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = zip(_split(builder, args[0]), _split(builder, args[1]), strict=True)
        return _join(builder, *(getattr(builder, instruction)(x, y) for x, y in parts))

    return lower


def _addresses(context: Any, builder: Any, rows: Any, row: Any) -> tuple[Any, Any]:
    data = context.make_array(_rows)(context, builder, rows).data
    time = builder.gep(data, [builder.mul(row, row.type(1 + LANES))])
    return time, builder.bitcast(builder.gep(time, [row.type(1)]), _VECTOR.as_pointer())


def _split(builder: Any, dual: Any) -> tuple[Any, Any]:
    return builder.extract_value(dual, 0), builder.extract_value(dual, 1)


def _join(builder: Any, time: Any, slopes: Any) -> Any:
    return builder.insert_value(builder.insert_value(_PAIR(ir.Undefined), time, 0), slopes, 1)


def _splat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _greater(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)
