"""A module that starts a campaign when imported would have workers start workers without end."""

from collections.abc import Iterator
from contextlib import contextmanager

from metamodel.errors import InputError

_is_forbidden = False


@contextmanager
def forbidden() -> Iterator[None]:
    global _is_forbidden
    _is_forbidden = True
    try:
        yield
    finally:
        _is_forbidden = False


def check() -> None:
    if _is_forbidden:
        raise InputError(
            "The model's module starts a campaign when it is imported. Put that under "
            '`if __name__ == "__main__":`.'
        )
