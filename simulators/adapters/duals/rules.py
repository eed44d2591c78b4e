"""The derivatives of elementary functions, under the names that NumPy and `math` give them."""

import math
from collections.abc import Callable

from scipy.special import digamma

Partial = Callable[..., float]
"""Takes the function's result, then its arguments."""

PARTIALS: dict[str, tuple[Partial, ...]] = {
    "add": (lambda y, a, b: 1.0, lambda y, a, b: 1.0),
    "subtract": (lambda y, a, b: 1.0, lambda y, a, b: -1.0),
    "multiply": (lambda y, a, b: b, lambda y, a, b: a),
    "divide": (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    "power": (
        lambda y, a, b: b * math.pow(a, b - 1),
        lambda y, a, b: y * math.log(a) if y else 0.0,
    ),
    "remainder": (lambda y, a, b: 1.0, lambda y, a, b: (y - a) / b),
    "maximum": (lambda y, a, b: float(y == a), lambda y, a, b: float(y != a)),
    "hypot": (lambda y, a, b: a / y, lambda y, a, b: b / y),
    "arctan2": (lambda y, a, b: b / (a * a + b * b), lambda y, a, b: -a / (a * a + b * b)),
    "log": (
        lambda y, x, base=math.e: 1 / (x * math.log(base)),
        lambda y, x, base: -y / (base * math.log(base)),
    ),
    "negative": (lambda y, x: -1.0,),
    "absolute": (lambda y, x: math.copysign(1, x),),
    "square": (lambda y, x: 2 * x,),
    "reciprocal": (lambda y, x: -y * y,),
    "sqrt": (lambda y, x: 0.5 / y,),
    "cbrt": (lambda y, x: y / (3 * x),),
    "exp": (lambda y, x: y,),
    "expm1": (lambda y, x: y + 1,),
    "log1p": (lambda y, x: 1 / (1 + x),),
    "log2": (lambda y, x: 1 / (x * math.log(2)),),
    "log10": (lambda y, x: 1 / (x * math.log(10)),),
    "sin": (lambda y, x: math.cos(x),),
    "cos": (lambda y, x: -math.sin(x),),
    "tan": (lambda y, x: 1 + y * y,),
    "tanh": (lambda y, x: 1 - y * y,),
    "arcsin": (lambda y, x: 1 / math.sqrt(1 - x * x),),
    "arccos": (lambda y, x: -1 / math.sqrt(1 - x * x),),
    "arctan": (lambda y, x: 1 / (1 + x * x),),
    "radians": (lambda y, x: math.pi / 180,),
    "degrees": (lambda y, x: 180 / math.pi,),
    "erf": (lambda y, x: 2 * math.exp(-x * x) / math.sqrt(math.pi),),
    "erfc": (lambda y, x: -2 * math.exp(-x * x) / math.sqrt(math.pi),),
    "gamma": (lambda y, x: y * digamma(x),),
    "lgamma": (lambda y, x: digamma(x),),
}
_SAME_AS = {
    "pow": "power",
    "fmod": "remainder",
    "minimum": "maximum",
    "fmax": "maximum",
    "fmin": "maximum",
    "fabs": "absolute",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "atan2": "arctan2",
    "gammaln": "lgamma",
}
PARTIALS |= {name: PARTIALS[other] for name, other in _SAME_AS.items()}

ROUNDING = frozenset({"floor", "ceil", "trunc", "rint", "floor_divide"})

COMPARING = frozenset(
    {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}
    | {"isnan", "isinf", "isfinite"}
)
"""These answer yes or no, and so have no slope to lose."""
