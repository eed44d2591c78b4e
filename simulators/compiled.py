"""How this package compiles with Numba: without the GIL, and through a cache that cannot go stale.

Kernels allocate nothing. Their callers own every array, which spares them reference counting.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.core.types import unliteral
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

Lowering = tuple[Any, Callable[..., Any]]
"""A signature, and the function that writes its LLVM."""

_IMPORT = re.compile(rb"^from (simulators[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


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


def rare(function: Function) -> Function:
    """A `subroutine` off the hot path, which is kept out of its callers and compiled for size.

    That leaves the registers to the loop that calls it, and shortens compiling severalfold.
    """
    options = {"no_cpython_wrapper": True, "forceinline": False, "pipeline_class": _RareCompiler}
    return cast(Function, _compile(function, **options))


def operation(definition: Callable[..., Lowering]) -> Callable[..., Any]:
    """An intrinsic, whose callers leave out the first argument."""
    return intrinsic(definition)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"_nrt": False, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    # Numba would compile a callee anew for each constant that it is passed.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return dispatcher


class _RareLowering(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        for attribute in ("noinline", "cold", "optsize"):
            self.function.attributes.add(attribute)


@register_pass(mutates_CFG=True, analysis_only=False)
class _RarePass(NativeLowering):
    _name = "rare_lowering"
    lowering_class = _RareLowering


class _RareCompiler(CompilerBase):
    """Numba's own pipeline, which has no option to set LLVM's attributes on a function."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_RarePass if step is NativeLowering else step, label)
            for step, label in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


class _PackageCache(FunctionCache):
    """What `cache=True` gives, made to notice a change in any file that compiled code rests on.

    Numba watches only the function's own file, though the cached code holds all that it calls, and
    the values of the constants that it imports.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = (self._cache_file._source_stamp, _compiled_code_digest())

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs the next process some time, nothing more.
            super().save_overload(sig, data)


@cache
def _compiled_code_digest() -> str:
    """Of the modules that compile something, and of all that they import from this package."""
    package = Path(__file__).parent
    sources = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path.read_bytes()
        for path in package.rglob("*.py")
    }
    waiting = [
        name for name, text in sources.items() if b"numba" in text or b"simulators.compiled" in text
    ]
    watched = set()
    while waiting:
        if (name := waiting.pop()) in sources and name not in watched:
            watched.add(name)
            for module, names in _IMPORT.findall(sources[name]):
                members = (module + b"." + one for one in re.findall(rb"\w+", names))
                waiting += map(bytes.decode, (module, *members))
    return hashlib.blake2b(b"".join(sources[name] for name in sorted(watched))).hexdigest()
