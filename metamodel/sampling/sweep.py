"""The integer inputs whose every value is built from each run."""

import math

from metamodel.arguments import ArgumentError
from metamodel.data.columns import Names, as_names
from metamodel.sampling.designs import Points, draw_points
from metamodel.sampling.limits import check_combinations
from metamodel.sampling.space import InputSpace
from simulators.errors import suggest


def check_sweep(sweep: Names | None, space: InputSpace) -> tuple[str, ...]:
    """The swept inputs, in the order of the space."""
    names = as_names(sweep or ())
    for name in names:
        if name not in space.names:
            hint = suggest(str(name), space.names)
            raise ArgumentError("sweep", f"{name} is not one of the inputs. {hint}")
        if name not in space.integers:
            raise ArgumentError(
                "sweep",
                f"{name} is continuous, so it has no list of values to build. Leave it out, as "
                "slopes cover it, or mark it integer: true.",
            )
    swept = space.only(names)
    values = (int(high) - int(low) + 1 for low, high in zip(swept.low, swept.high, strict=True))
    check_combinations(swept.names, math.prod(values))
    return swept.names


def with_swept_columns(drawn: Points, space: InputSpace, sweep: Names, seed: int) -> Points:
    """Whole points, from those of the other inputs. Only the audit runs at the values filled in."""
    if not sweep:
        return drawn
    points = draw_points("random", space, len(drawn), seed, "sweep")
    points[:, [name not in sweep for name in space.names]] = drawn
    return points
