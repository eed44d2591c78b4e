"""How this package compiles with Numba: without the GIL, and through a cache that cannot go stale.

Kernels allocate nothing. Their callers own every array, which spares them reference counting.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a module-level function that Python or another kernel calls, and cache it on disk."""
    dispatcher = _compile(function)
    # With no writable cache folder Numba raises RuntimeError, and AttributeError means that its
    # cache has changed shape. Either way it is safe to compile anew in each process.
    with suppress(RuntimeError, OSError, AttributeError):
        dispatcher._cache = _PackageCache(function)
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(Function, _compile(function, no_cpython_wrapper=True))


def inlined(function: Function) -> Function:
    """A `subroutine` small or hot enough to be merged into each caller."""
    return cast(Function, _compile(function, no_cpython_wrapper=True, forceinline=True))


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"_nrt": False, "no_cfunc_wrapper": True}
    return numba.njit(nogil=True, error_model="numpy", **options)(function)


class _PackageCache(FunctionCache):
    """What `cache=True` gives, made to notice a change in any file of compiled code.

    Numba watches only the function's own file, though the cached code holds all that it calls.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = (self._cache_file._source_stamp, _compiled_code_digest())

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs the next process some time, nothing more.
            super().save_overload(sig, data)


@cache
def _compiled_code_digest() -> str:
    digest = hashlib.blake2b()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"numba" in source or b"simulators.compiled" in source:
            digest.update(source)
    return digest.hexdigest()
