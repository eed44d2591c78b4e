"""Vectors for compiled code, with a lane for each parameter setting.

They take the usual operators. A plain number stands for itself in every lane, and a mask counts
as 0 or 1. Numba's own vectoriser would keep a loop's state in memory; these stay in registers.
LLVM splits them to fit whatever the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes = Any
"""A vector, as annotations name it."""

_INDEX = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, element: Any, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(f"Lanes({element}, {width})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _common(*kinds: Any) -> _Vector:
    """Floats win over integers, and those over masks. A plain number never widens a vector."""
    vectors = [kind for kind in kinds if isinstance(kind, _Vector)]
    ranks = [types.boolean, types.int16, types.int32, types.float32, types.float64]
    return max(vectors, key=lambda vector: ranks.index(vector.element))


def _spread(builder: Any, vector: Any, width: int) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, width), None))


def _convert(context: Any, builder: Any, value: Any, given: Any, wanted: _Vector) -> Any:
    target = context.get_value_type(wanted)
    if not isinstance(given, _Vector):
        number = context.cast(builder, value, given, wanted.element)
        return _spread(
            builder, builder.insert_element(target(None), number, _INDEX(0)), wanted.width
        )
    if given == wanted:
        return value
    to_float = isinstance(wanted.element, types.Float)
    if given.element == types.boolean:
        return (builder.uitofp if to_float else builder.zext)(value, target)
    if isinstance(given.element, types.Integer):
        return (builder.sitofp if to_float else builder.sext)(value, target)
    return builder.fpext(value, target)


def _define(operation: Any, on_integers: str, on_floats: str = "", test: str = "") -> None:
    """Give vectors an operator: the named LLVM instruction, or a comparison by `test`."""

    def typer(a: Any, b: Any) -> Any:
        if not isinstance(a, _Vector) and not isinstance(b, _Vector):
            return None
        kind = _common(a, b)
        return _Vector(types.boolean, kind.width) if test and on_integers != "select" else kind

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = _common(*signature.args)
        a, b = (
            _convert(context, builder, *x, kind) for x in zip(args, signature.args, strict=True)
        )
        floats = isinstance(kind.element, types.Float)
        if not test:
            return getattr(builder, on_floats if floats else on_integers)(a, b)
        holds = (builder.fcmp_ordered if floats else builder.icmp_signed)(test, a, b)
        return builder.select(holds, a, b) if on_integers == "select" else holds

    type_callable(operation)(lambda context: typer)
    for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(operation, *pair)(lower)


def least(a: Lanes, b: Lanes) -> Lanes:
    """The smaller in each lane. For compiled code only."""
    raise TypeError("Lanes exist only in compiled code.")


def most(a: Lanes, b: Lanes) -> Lanes:
    """The larger in each lane. For compiled code only."""
    raise TypeError("Lanes exist only in compiled code.")


for _name, _instructions in {
    "add": ("add", "fadd"),
    "sub": ("sub", "fsub"),
    "mul": ("mul", "fmul"),
    "and_": ("and_",),
    "or_": ("or_",),
    "xor": ("xor",),
    "lshift": ("shl",),
    "rshift": ("lshr",),
}.items():
    _define(getattr(operator, _name), *_instructions)
    _define(getattr(operator, f"i{_name.rstrip('_')}"), *_instructions)
for _name, _test in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), "compare", test=_test)
_define(least, "select", test="<")
_define(most, "select", test=">")


def _address(context: Any, builder: Any, signature: Any, args: Any, kind: _Vector) -> Any:
    table = context.make_array(signature.args[0])(context, builder, args[0])
    place = [context.cast(builder, args[i], signature.args[i], types.intp) for i in (1, 2)]
    cell = cgutils.get_item_pointer(context, builder, signature.args[0], table, place)
    return builder.bitcast(cell, context.get_value_type(kind).as_pointer())


def loader(width: int) -> Callable[..., Lanes]:
    """A function of (table, row, first lane) that reads so many lanes of a 2-D array."""

    def load(typing: Any, table: Any, row: Any, lane: Any) -> Any:
        kind = _Vector(table.dtype, width)

        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, signature, args, kind), align=4)

        return kind(table, row, lane), lower

    return intrinsic(load)


def _store(typing: Any, table: Any, row: Any, lane: Any, vector: Any) -> Any:
    """Write lanes where a `loader` would read them."""
    kind = _Vector(table.dtype, vector.width)
    if _common(kind, vector) != kind:
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = _convert(context, builder, args[3], vector, kind)
        builder.store(value, _address(context, builder, signature, args, kind), align=4)

    return types.none(table, row, lane, vector), lower


def _where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """As NumPy's. One of the two choices must be a vector."""
    kind = _common(chosen, other)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (_convert(context, builder, args[i], signature.args[i], kind) for i in (1, 2))
        return builder.select(args[0], a, b)

    return kind(mask, chosen, other), lower


def _first(typing: Any, vector: Any) -> Any:
    """The first lane's value in every lane."""
    return vector(vector), lambda _, builder, __, args: _spread(builder, args[0], vector.width)


def _bits(typing: Any, mask: Any) -> Any:
    """A mask as an integer, with lane 0 in the lowest bit."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), lower


store: Callable[..., None] = intrinsic(_store)
where: Callable[..., Lanes] = intrinsic(_where)
first: Callable[..., Lanes] = intrinsic(_first)
bits: Callable[..., int] = intrinsic(_bits)
