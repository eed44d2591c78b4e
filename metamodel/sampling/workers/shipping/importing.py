"""Importing the user's modules from the text that was sent, whatever the disk holds."""

import linecache
import sys
from collections.abc import Mapping, Sequence
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType

from simulators.adapters.modules import Module
from simulators.adapters.places import is_own


class Importer(Loader):
    """A module keeps the `__file__` that it has at home, so data beside it is sought there."""

    def __init__(self, modules: Mapping[str, Module], packed_at: float | None) -> None:
        self._modules, self._packed_at = modules, packed_at

    def install(self) -> None:
        sys.meta_path.insert(0, self)
        for module in self._modules.values():
            if module.file:
                remember_lines(module.file, decode_source(module.text).splitlines(keepends=True))

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (module := self._modules.get(name)) is None:
            self._refuse_if_edited(name, path)
            return None
        spec = ModuleSpec(name, self, origin=module.file or None)
        spec.submodule_search_locations, spec.has_location = module.folders, bool(module.file)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        sent = self._modules[module.__name__]
        exec(compile(sent.text, sent.file, "exec", dont_inherit=True), vars(module))

    def _refuse_if_edited(self, name: str, path: Sequence[str] | None) -> None:
        """A module whose name is worked out during a run was not sent, and comes from the disk."""
        if self._packed_at is None or name.partition(".")[0] in sys.stdlib_module_names:
            return
        spec = PathFinder.find_spec(name, path)
        file = spec.origin if spec and spec.has_location else None
        if file and is_own(file) and Path(file).stat().st_mtime > self._packed_at:
            raise ImportError(f"{file} was edited during the campaign. Start the campaign afresh.")


def remember_lines(file: str, lines: list[str]) -> None:
    """For tracebacks. An entry with no date is never checked against the disk."""
    linecache.cache[file] = (sum(map(len, lines)), None, lines, file)
