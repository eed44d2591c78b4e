"""The line's dual numbers: an event time that carries its slopes in LANES directions.

The slopes are one SIMD vector, and the later of two times is chosen without a branch, which a
queue's coin-toss comparisons would defeat. Numba has no vector type, hence the LLVM here.

A dual is stored as a row of a C-contiguous (rows, 1 + LANES) array: the time, then the slopes.
Nothing here checks bounds, and nothing here can be called from Python.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import models, register_model

from simulators.compiled import Lowering, operation

LANES = 8

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
"""The time in every lane, and the slopes. A scalar time would be compared by a branch."""

Dual = Any
"""A dual number, in the annotations of compiled functions."""


class _DualType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Dual")


@register_model(_DualType)
class _DualModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _PAIR)


_dual = _DualType()
_rows = types.Array(types.float64, 2, "C")


@operation
def load(typing: Any, rows: Any, row: Any) -> Lowering:
    """The dual in a row."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        time, slopes = _addresses(context, builder, args[0], args[1])
        return _join(builder, _splat(builder, builder.load(time)), builder.load(slopes, align=8))

    return _dual(_rows, types.intp), lower


@operation
def store(typing: Any, rows: Any, row: Any, dual: Any) -> Lowering:
    """Put a dual in a row."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        time, slopes = _addresses(context, builder, args[0], args[1])
        builder.store(_time(builder, args[2]), time)
        builder.store(_split(builder, args[2])[1], slopes, align=8)
        return context.get_dummy_value()

    return types.none(_rows, types.intp, _dual), lower


@operation
def time_of(typing: Any, dual: Any) -> Lowering:
    """The time without its slopes."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _time(builder, args[0])

    return types.float64(_dual), lower


@operation
def plus(typing: Any, a: Any, b: Any) -> Lowering:
    """a + b."""
    return _dual(_dual, _dual), _partwise("fadd")


@operation
def minus(typing: Any, a: Any, b: Any) -> Lowering:
    """a − b."""
    return _dual(_dual, _dual), _partwise("fsub")


@operation
def scaled(typing: Any, dual: Any, factor: Any) -> Lowering:
    """A dual times a plain number."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factor = _splat(builder, args[1])
        return _join(builder, *(builder.fmul(part, factor) for part in _split(builder, args[0])))

    return _dual(_dual, types.float64), lower


@operation
def later(typing: Any, a: Any, b: Any) -> Lowering:
    """The later of two times, with its slopes."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (time_a, slopes_a), (time_b, slopes_b) = (_split(builder, dual) for dual in args)
        slopes = builder.select(builder.fcmp_ordered(">", time_a, time_b), slopes_a, slopes_b)
        return _join(builder, _greater(builder, time_a, time_b), slopes)

    return _dual(_dual, _dual), lower


@operation
def later_of_tied(typing: Any, a: Any, b: Any) -> Lowering:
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


def _time(builder: Any, dual: Any) -> Any:
    return builder.extract_element(builder.extract_value(dual, 0), _INDEX(0))


def _join(builder: Any, time: Any, slopes: Any) -> Any:
    return builder.insert_value(builder.insert_value(_PAIR(ir.Undefined), time, 0), slopes, 1)


def _splat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _greater(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)
