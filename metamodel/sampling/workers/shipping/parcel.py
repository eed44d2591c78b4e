"""A simulator with all that it needs to give the same numbers elsewhere."""

import io
import linecache
import os
import pickle
import sys
import time
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from metamodel.sampling.workers.shipping import state
from metamodel.sampling.workers.shipping.errors import Unshippable
from metamodel.sampling.workers.shipping.importing import Importer, remember_lines
from metamodel.sampling.workers.shipping.pickling import Pickler
from metamodel.sampling.workers.shipping.warning_filters import Filter, apply_filters, read_filters
from simulators.adapters.command.simulator import Command
from simulators.adapters.function import PythonModel
from simulators.adapters.modules import Module, imports_of, own_modules
from simulators.adapters.source import NamedSource
from simulators.contract import Simulator
from simulators.errors import RunError


@dataclass(frozen=True)
class Parcel:
    pickled: bytes
    modules: dict[str, Module]
    states: dict[str, state.State]
    """By file, the data that the user's modules hold now."""
    lines: dict[str, list[str]]
    """By file or notebook cell, the text of the code in `pickled`, for messages."""
    main: dict[str, Any]
    """Such names of `__main__` as `__file__`."""
    folder: str
    argv: list[str]
    filters: list[Filter]
    numpy_errors: dict[str, Any]
    recursion_limit: int
    program_digest: str | None
    packed_at: float | None
    """None for another machine, whose clock is its own."""


def pack(simulator: Simulator, *, is_local: bool) -> bytes:
    # Workers that agree with a worker's trial may all be unlike the model that is loaded here.
    if isinstance(simulator, PythonModel) and simulator.was_tried_elsewhere:
        try:
            _repeat_trial(simulator, "this process repeats a worker's trial run")
        except RunError as error:
            raise Unshippable(f"fails here, although it works in a worker:\n{error}") from error
    stream = io.BytesIO()
    pickler = _Pickler(stream)
    try:
        pickler.dump(simulator)
    except Exception as error:
        raise Unshippable(
            f"cannot be sent to another process ({error}). Create such objects inside the run, "
            "or put the model in a file and name it as model.py:run."
        ) from error
    texts = {file: text for source in pickler.sources for file, text in source.texts.items()}
    with _active(simulator):
        named = [module for source in pickler.sources for module in source.modules]
        modules, loaded = own_modules(pickler.names, named, texts)
        states = {str(module.__file__): state.capture(module) for module in loaded}
    if stale := [Path(module.file).name for module in modules.values() if module.is_stale]:
        raise Unshippable(
            f"uses {stale[0]}, which has been edited since it was imported, so a worker would run "
            "other code. Restart Python, or reload that module."
        )
    parcel = Parcel(
        pickled=stream.getvalue(),
        modules=modules,
        states=states,
        lines={file: linecache.getlines(file) for file in pickler.files},
        main=pickler.main,
        folder=str(Path.cwd()),
        argv=list(sys.argv),
        filters=read_filters(),
        numpy_errors={k: v for k, v in np.geterr().items() if v not in ("call", "log")},
        recursion_limit=sys.getrecursionlimit(),
        program_digest=simulator.digest() if isinstance(simulator, Command) else None,
        packed_at=time.time() if is_local else None,
    )
    return pickle.dumps(parcel)


def unpack(packed: bytes) -> Simulator:
    """This takes over the process, which must serve no other simulator."""
    parcel: Parcel = pickle.loads(packed)
    with suppress(OSError):
        os.chdir(parcel.folder)
    sys.argv[:] = parcel.argv
    sys.setrecursionlimit(parcel.recursion_limit)
    main = sys.modules["__main__"] = ModuleType("__main__")
    vars(main).update(parcel.main)
    for file, lines in parcel.lines.items():
        remember_lines(file, lines)
    Importer(parcel.modules, parcel.packed_at).install()
    simulator: Simulator = _Unpickler(io.BytesIO(parcel.pickled)).load()

    with _active(simulator):
        _restore_modules(parcel)
    np.seterr(**parcel.numpy_errors)
    _verify(simulator, parcel)
    apply_filters(parcel.filters)
    return simulator


def _restore_modules(parcel: Parcel) -> None:
    # All that are loaded at home, since a dual run gives no stand-ins to a module that it imports.
    for name, module in parcel.modules.items():
        if module.file in parcel.states and module.file not in _loaded_files():
            import_module(name)
    # Only now, since one module's import may alter another's data.
    for file, loaded in _loaded_files().items():
        if file in parcel.states:
            state.restore(loaded, parcel.states[file])


def _loaded_files() -> dict[str, ModuleType]:
    modules = list(sys.modules.values())
    return {str(getattr(one, "__dict__", {}).get("__file__")): one for one in modules}


def _repeat_trial(model: PythonModel, when: str) -> None:
    if difference := model.discrepancy():
        raise Unshippable(
            f"gives {difference} when {when}. It depends on more than its seed and parameters: on "
            "an object changed after import, a data file, a library's version or the order of a "
            "set. Pass what it needs as settings."
        )


def _verify(simulator: Simulator, parcel: Parcel) -> None:
    if isinstance(simulator, PythonModel):
        _repeat_trial(simulator, "a worker repeats a trial run")
    if isinstance(simulator, Command) and parcel.packed_at is None:
        remedy = "A program is not sent to a cluster, so give every worker it at the same path."
        if absent := simulator.absent_paths():
            raise Unshippable(f"needs {absent[0]}, which the worker lacks. {remedy}")
        if simulator.digest() != parcel.program_digest:
            raise Unshippable(f"finds its script or program missing or different. {remedy}")


def _active(simulator: Simulator) -> AbstractContextManager[None]:
    """Where `sys.modules` and `sys.path` are as the model sees them."""
    return simulator.source.active() if isinstance(simulator, PythonModel) else nullcontext()


class _Pickler(Pickler):
    """Notes the code that the pickle draws on."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.names: set[str] = set()
        self.files: set[str] = set()
        self.sources: list[NamedSource] = []
        # Functions of `__main__` must get the worker's `__main__` as their globals, since that is
        # where dual runs put their stand-ins. cloudpickle would give them this dict.
        self.main: dict[str, Any] = {}
        self.globals_ref[id(vars(sys.modules["__main__"]))] = self.main

    def persistent_id(self, value: object) -> str | None:
        return "__main__" if value is self.main else None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, NamedSource):
            self.sources.append(value)
            return NamedSource, value.recipe
        if isinstance(value, ModuleType):
            self.names.add(value.__name__)
        elif isinstance(value, CodeType):
            self.files.add(value.co_filename)
            self.names.update(imports_of(value, ""))
        elif isinstance(value, FunctionType | type):
            reduced = super().reducer_override(value)
            if reduced is NotImplemented:
                self.names.add(value.__module__)
            return reduced
        elif callable(value) and isinstance(name := getattr(value, "__module__", None), str):
            self.names.add(name)  # A wrapper, such as that of `functools.cache`, goes by name too.
        return super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, name: str) -> dict[str, Any]:
        return vars(sys.modules[name])
