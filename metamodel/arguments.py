"""Refusing an argument in a way that lets a study file say where it stands."""

from numbers import Integral

from metamodel.errors import InputError


class ArgumentError(InputError):
    """An InputError that keeps its place, such as `inputs.mean_9`, apart from its reason."""

    def __init__(self, place: str, reason: str) -> None:
        super().__init__(place, reason)
        self.place = place
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.place}: {self.reason}"


def whole_number(value: object, place: str, *, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ArgumentError(place, f"expected a whole number, {least} or more, not {value!r}.")
    return int(value)
