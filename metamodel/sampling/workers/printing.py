"""Putting what a model printed in a worker where it would have gone from here."""

import sys
from contextlib import suppress


def redirected() -> tuple[int, ...]:
    """The standard streams that a worker cannot write to itself, as in a notebook."""
    streams = {1: (sys.stdout, sys.__stdout__), 2: (sys.stderr, sys.__stderr__)}
    return tuple(fd for fd, (now, first) in streams.items() if now is not first or now is None)


def show(fd: int, content: bytes) -> None:
    if stream := sys.stdout if fd == 1 else sys.stderr:
        with suppress(OSError, ValueError):
            stream.write(content.decode(errors="replace"))
