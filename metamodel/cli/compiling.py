"""Noticing that a simulator is being compiled, rather than loaded from the cache."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event


@contextmanager
def on_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` as each function of `simulators` starts to compile, on whatever thread."""
    with event.install_listener("numba:compile", _Listener(notify)):
        yield


class _Listener(event.Listener):
    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify = notify

    def on_start(self, started: event.Event) -> None:
        # A user's own compiled code may be quick, or compiled anew in every process.
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("simulators."):
            self._notify()

    def on_end(self, ended: event.Event) -> None:
        pass
