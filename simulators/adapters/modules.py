"""Finding the user's own modules that a model draws on, and taking their text."""

import dis
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from simulators.adapters.places import is_own


@dataclass(frozen=True)
class Module:
    file: str
    """Empty for a package with no `__init__.py`."""
    text: bytes
    folders: list[str] | None
    """A package's `__path__`."""
    is_stale: bool = False
    """Whether the functions that are loaded came from some other text."""


def own_modules(
    names: Iterable[str], roots: Iterable[ModuleType], texts: Mapping[str, bytes]
) -> tuple[dict[str, Module], list[ModuleType]]:
    """Those that the names and roots lead to, and such of them as are loaded.

    Imports are followed in the code, so one inside a function counts before it has been made.
    `texts` has the files that were kept as they were loaded.
    """
    found: dict[str, Module] = {}
    loaded, seen = [], {"", "__main__"}
    waiting = [*names, *(root.__name__ for root in roots)]
    while waiting:
        if (name := waiting.pop()) in seen or not isinstance(name, str):
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        file, folders = _locate(name)
        if not file and folders and all(map(is_own, folders)):
            found[name] = Module("", b"", folders)
        if not (file.endswith(".py") and is_own(file)):
            continue
        try:
            text = texts[file] if file in texts else Path(file).read_bytes()
            code = compile(text, file, "exec", dont_inherit=True)
        except (OSError, SyntaxError, ValueError):
            if name in sys.modules:
                found[name] = Module(file, b"", folders, is_stale=True)
            continue
        waiting += imports_of(code, name if folders else name.rpartition(".")[0])
        if live := sys.modules.get(name):
            loaded.append(live)
            waiting += [one.__name__ for one in vars(live).values() if isinstance(one, ModuleType)]
        found[name] = Module(file, text, folders, live is not None and _is_stale(live, code))
    return found, loaded


def imports_of(code: CodeType, package: str) -> Iterator[str]:
    """Every name that the code might import as a module."""
    for part in _with_nested(code):
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError):
                    name = resolve_name("." * level.argval + step.argval, package)
                    yield name
                    yield from (f"{name}.{member}" for member in members.argval or ())


def _locate(name: str) -> tuple[str, list[str] | None]:
    """A module's file and its `__path__`, without importing anything."""
    if name in sys.modules:
        names = getattr(sys.modules[name], "__dict__", {})
        return names.get("__file__") or "", list(names["__path__"]) if "__path__" in names else None
    parent, _, last = name.rpartition(".")
    within = _locate(parent)[1] if parent else sys.path
    spec: ModuleSpec | None = PathFinder.find_spec(last, within) if within else None
    if spec is None:
        return "", None
    folders = spec.submodule_search_locations
    # Asked for its folders, a package with no `__init__.py` would look for a top-level namesake.
    if parent and within and spec.origin is None:
        folders = [str(Path(one, last)) for one in within if Path(one, last).is_dir()]
    return spec.origin or "", None if folders is None else list(folders)


def _is_stale(module: ModuleType, code: CodeType) -> bool:
    loader = vars(module).get("__loader__")
    if loader is not None and type(loader) is not SourceFileLoader:
        return False  # Another loader, such as pytest's, may rewrite the code.
    members = list(vars(module).values())
    members += [one for kind in members if isinstance(kind, type) for one in vars(kind).values()]
    written = set(map(_meaning, _with_nested(code)))
    return any(
        _meaning(function.__code__) not in written
        for function in members
        if isinstance(function, FunctionType) and function.__code__.co_filename == code.co_filename
    )


def _meaning(code: CodeType) -> tuple[Any, ...]:
    """What the code does, whichever lines it stands on."""
    constants = (_meaning(one) if isinstance(one, CodeType) else one for one in code.co_consts)
    # NaN is unequal to itself.
    return code.co_code, code.co_names, *(one if one == one else "nan" for one in constants)


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)
