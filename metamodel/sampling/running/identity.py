"""Keeping the stored runs of one simulator from ever passing for another's."""

import hashlib
import inspect
import re
from contextlib import suppress
from typing import Any

from metamodel.errors import InputError
from metamodel.sampling.running.store import Store
from simulators.adapters.command.simulator import Command
from simulators.adapters.function import PythonModel
from simulators.adapters.places import is_own
from simulators.adapters.source import NamedSource
from simulators.contract import Simulator

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def refuse_another_simulator(store: Store, simulator: Simulator) -> None:
    now = {
        "its name": simulator.name,
        "its code": _code_digest(simulator),
    }
    now |= {name: _ADDRESS.sub("", repr(value)) for name, value in simulator.settings.items()}
    before = store.note("simulator", now) if store.has_runs() else now
    for part in before | now:
        if before.get(part) != now.get(part):
            raise InputError(
                f"The stored runs are of another simulator: {part} was {before.get(part)!s:.60} "
                f"and is now {now.get(part)!s:.60}. Undo the change, or start afresh with "
                "--overwrite or in another folder."
            )
    store.set_note("simulator", now)


def _code_digest(simulator: Simulator) -> str:
    if isinstance(simulator, Command):
        return simulator.digest() or ""
    if isinstance(simulator, PythonModel) and isinstance(simulator.source, NamedSource):
        return simulator.source.digest()
    # Not its whole module, which may be the script that asks for more points.
    code: Any = simulator.source.function if isinstance(simulator, PythonModel) else type(simulator)
    with suppress(OSError, TypeError):
        if is_own(inspect.getfile(code := inspect.unwrap(code))):
            return hashlib.sha256(inspect.getsource(code).encode()).hexdigest()[:16]
    return ""
