"""Whether a user's function takes the names that it is about to be given."""

import inspect
from collections.abc import Callable, Collection
from typing import Any

from metamodel.errors import InputError
from simulators.errors import suggest


def check_call(
    function: Callable[..., Any], names: Collection[str], role: str, *, seeded: bool = False
) -> None:
    """Refuse a name that it lacks, rather than drop it: a default would silently stand in."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return
    parameters = signature.parameters
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        for name in names:
            if name not in parameters:
                raise InputError(f"{role} has no parameter {name}. {suggest(name, parameters)}")
    try:
        signature.bind(*[0] * seeded, **dict.fromkeys(names))
    except TypeError as error:
        given = ", ".join(["seed"] * seeded + list(names))
        remedy = "parameters" if seeded else "fixed"
        raise InputError(
            f"{role} cannot be called as f({given}): {error}. Values that do not vary go in "
            f"{remedy}={{...}}."
        ) from None
