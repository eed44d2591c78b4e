"""Pickling jobs and their results."""

import io
import marshal
import pickle
from types import CodeType
from typing import Any

import cloudpickle

from simulators.adapters.function import PythonModel
from simulators.contract import Simulator


class Pickler(cloudpickle.Pickler):
    """Keeps the file name of a function that it copies, which cloudpickle drops."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def dumps(value: object) -> bytes:
    stream = io.BytesIO()
    Pickler(stream).dump(value)
    return stream.getvalue()


def dump_result(result: object, simulator: Simulator) -> bytes:
    """A model that a job returns is built on the caller's own function, not a copy of a copy."""
    stream = io.BytesIO()
    _Referring(stream, _kept(simulator)).dump(result)
    return stream.getvalue()


def load_result(pickled: bytes, simulator: Simulator) -> Any:
    return _Resolving(pickled, _kept(simulator)).load()


class _Referring(Pickler):
    def __init__(self, stream: io.BytesIO, kept: tuple[object, ...]) -> None:
        super().__init__(stream)
        self._places = {id(one): place for place, one in enumerate(kept)}

    def persistent_id(self, value: object) -> int | None:
        return self._places.get(id(value))


class _Resolving(pickle.Unpickler):
    def __init__(self, pickled: bytes, kept: tuple[object, ...]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._kept = kept

    def persistent_load(self, place: int) -> object:
        return self._kept[place]


def _kept(simulator: Simulator) -> tuple[object, ...]:
    return simulator.users_objects if isinstance(simulator, PythonModel) else ()
