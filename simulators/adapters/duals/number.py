"""A number that carries its slopes in each input.

It is deliberately not a subclass of float. C code reads a float's value without asking, and the
slopes would vanish unseen. From this class it must ask, and the asking is recorded.
"""

import dis
import math
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulators.adapters.duals import trace
from simulators.adapters.duals.rules import COMPARING, PARTIALS, ROUNDING

Slopes = NDArray[np.float64]

_REAL = (float, int, np.floating, np.integer, np.bool_)
_REMAINDERS = {
    bytes(compile(source, "", "exec").co_code[step.offset : step.offset + 2])
    for source in ("a % b", "a %= b")
    for step in dis.get_instructions(compile(source, "", "exec"))
    if step.opname == "BINARY_OP"
}


class Text(str):
    """A formatted dual number, which remembers its slopes in case it is read back."""

    slopes: Slopes


class Dual:
    """`value` is exactly what the plain run would have. `slopes` is shared, so never changed."""

    __slots__ = ("slopes", "value")

    def __init__(self, value: Any, slopes: Slopes) -> None:
        self.value = value
        self.slopes = slopes

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """Models check `isinstance(time, float)`. C code looks at the true type."""
        return float

    # The commonest operations are spelt out, because a model spends its time in them.
    def __add__(self, other: Any) -> Any:
        kind = type(other)
        if kind is int and not other:
            return self
        if kind is Dual:
            return Dual(self.value + other.value, self.slopes + other.slopes)
        return Dual(self.value + other, self.slopes) if isinstance(other, _REAL) else NotImplemented

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        if other is self and math.isfinite(self.value):
            return self.value - self.value  # No wait at all, which is the usual case.
        if type(other) is Dual:
            return Dual(self.value - other.value, self.slopes - other.slopes)
        return Dual(self.value - other, self.slopes) if isinstance(other, _REAL) else NotImplemented

    def __rsub__(self, other: Any) -> Any:
        if isinstance(other, _REAL):
            return Dual(other - self.value, -self.slopes)
        return NotImplemented

    def __mul__(self, other: Any) -> Any:
        if type(other) is Dual:
            slopes = self.slopes * other.value + other.slopes * self.value
            return Dual(self.value * other.value, slopes)
        if isinstance(other, _REAL):
            return Dual(self.value * other, self.slopes * other)
        return NotImplemented

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        if type(other) is Dual:
            ratio = self.value / other.value
            return Dual(ratio, (self.slopes - other.slopes * ratio) / other.value)
        if isinstance(other, _REAL):
            return Dual(self.value / other, self.slopes / other)
        return NotImplemented

    def __rtruediv__(self, other: Any) -> Any:
        if isinstance(other, _REAL):
            ratio = other / self.value
            return Dual(ratio, self.slopes * (-ratio / self.value))
        return NotImplemented

    def __eq__(self, other: Any) -> Any:
        return self.value == (other.value if type(other) is Dual else other)

    def __ne__(self, other: Any) -> Any:
        return self.value != (other.value if type(other) is Dual else other)

    def __lt__(self, other: Any) -> Any:
        return self.value < (other.value if type(other) is Dual else other)

    def __le__(self, other: Any) -> Any:
        return self.value <= (other.value if type(other) is Dual else other)

    def __gt__(self, other: Any) -> Any:
        return self.value > (other.value if type(other) is Dual else other)

    def __ge__(self, other: Any) -> Any:
        return self.value >= (other.value if type(other) is Dual else other)

    def __hash__(self) -> int:
        # Unlike the float's, or a cache filled by a plain run would answer without slopes.
        return hash(
            (self.value, (self.slopes + 0.0).tobytes()) if self.slopes.any() else self.value
        )

    def __bool__(self) -> bool:
        return bool(self.value)

    def __neg__(self) -> "Dual":
        return Dual(-self.value, -self.slopes)

    def __abs__(self) -> "Dual":
        return Dual(abs(self.value), -self.slopes if self.value < 0 else self.slopes)

    def _itself(self, *_: Any) -> "Dual":
        return self

    __pos__ = __copy__ = __deepcopy__ = conjugate = item = _itself
    real = property(_itself)
    imag = 0.0

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return float, (self._converted(float(self.value)),)

    def __repr__(self) -> str:
        return self._text(repr(self.value))

    def __str__(self) -> str:
        return self._text(str(self.value))

    def __format__(self, specification: str) -> str:
        return self._text(format(self.value, specification))

    def _text(self, plain: str) -> Text:
        if (run := trace.current) is not None:
            run.written = run.written | (self.slopes != 0)
        text = Text(plain)
        text.slopes = self.slopes
        return text

    def __float__(self) -> float:
        return float(self.value) if _is_formatting() else self._converted(float(self.value))

    def __int__(self) -> int:
        return int(self.value) if _is_formatting() else self._converted(int(self.value))

    def __trunc__(self) -> int:
        return self._converted(math.trunc(self.value))

    def __floor__(self) -> int:
        return self._converted(math.floor(self.value))

    def __ceil__(self) -> int:
        return self._converted(math.ceil(self.value))

    def __round__(self, digits: int | None = None) -> Any:
        if digits is None:
            return self._converted(round(self.value))
        return rounded(round(self.value, digits), self.slopes)

    def round(self, decimals: int = 0, out: None = None) -> "Dual":
        return rounded(np.round(self.value, decimals), self.slopes)

    def is_integer(self) -> bool:
        return float(self.value).is_integer()

    def as_integer_ratio(self) -> tuple[int, int]:
        return self._converted(float(self.value)).as_integer_ratio()

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return operator.floordiv(self, other), operator.mod(self, other)

    def __rdivmod__(self, other: Any) -> tuple[Any, Any]:
        return operator.floordiv(other, self), operator.mod(other, self)

    def _converted(self, number: Any) -> Any:
        run = trace.current
        if run is not None and self.slopes.any() and run.note(run.converted, self.slopes):
            return run.shaken(number)
        return number

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__" or not (name in PARTIALS or name in ROUNDING or name in COMPARING):
            plain = [float(one) if type(one) is Dual else one for one in operands]
            return getattr(ufunc, method)(*plain, **options)
        if not options and all(isinstance(one, _REAL) for one in operands):
            return apply(name, ufunc, *operands)
        boxed = [np.array(one, object) if type(one) is Dual else one for one in operands]
        each = np.frompyfunc(lambda *numbers: apply(name, ufunc, *numbers), len(operands), 1)
        result = each(*boxed, **options)
        return result.astype(bool) if name in COMPARING else result


def value_of(number: Any) -> Any:
    return number.value if type(number) is Dual else number


def rounded(value: Any, slopes: Slopes) -> Dual:
    """A step function's slope is zero in every run, but not on average, so it is unknown."""
    run = trace.current
    if run is not None and run.note(run.rounded, slopes):
        value = run.shaken(value)
    return Dual(value, np.where(slopes != 0, np.nan, 0.0))


def apply(name: str, function: Callable[..., Any], *operands: Any) -> Any:
    """`function` of the values, with the slopes that the rule of this name gives."""
    values = [one.value if type(one) is Dual else one for one in operands]
    result = function(*values)
    duals = [(i, one.slopes) for i, one in enumerate(operands) if type(one) is Dual]
    if not duals or name in COMPARING:
        return result
    if name in ROUNDING:
        return rounded(result, np.sum([np.abs(slopes) for _, slopes in duals], axis=0))
    total = None
    for i, slopes in duals:
        try:
            partial = PARTIALS[name][i](result, *values)
        except (ArithmeticError, ValueError):
            partial = math.nan
        term = slopes * partial if math.isfinite(partial) else np.where(slopes != 0, np.nan, 0.0)
        total = term if total is None else total + term
    assert total is not None
    return Dual(result, total)


def _is_formatting() -> bool:
    """Whether the conversion under way is that of `"%.2f" % time`."""
    frame = sys._getframe(2)
    return frame.f_code.co_code[frame.f_lasti : frame.f_lasti + 2] in _REMAINDERS


def _add_operator(method: str, name: str, function: Callable[..., Any]) -> None:
    def forward(self: Dual, other: Any) -> Any:
        return apply(name, function, self, other) if isinstance(other, _REAL) else NotImplemented

    def reflected(self: Dual, other: Any) -> Any:
        return apply(name, function, other, self) if isinstance(other, _REAL) else NotImplemented

    setattr(Dual, f"__{method}__", forward)
    setattr(Dual, f"__r{method}__", reflected)


_add_operator("pow", "power", operator.pow)
_add_operator("mod", "remainder", operator.mod)
_add_operator("floordiv", "floor_divide", operator.floordiv)
# On an array of objects, NumPy's functions call each element's method of the same name.
for _name in ("sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "sin", "cos", "rint"):
    setattr(Dual, _name, lambda self, name=_name: apply(name, getattr(np, name), self))
