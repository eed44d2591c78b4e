"""What the simulators on the kernel share."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from copy import deepcopy
from typing import Any

from simulators.contract import Runs
from simulators.engine.blueprint import Blueprint
from simulators.engine.execution import Execution
from simulators.engine.reverse import run_in_reverse
from simulators.recordable import Recordable
from simulators.streams import Streams


class KernelSimulator(Recordable):
    """A simulator whose runs can also be traced, or fed their lifetimes: see `start`."""

    _settings: dict[str, Any]

    @property
    def settings(self) -> Mapping[str, Any]:
        return deepcopy(self._settings)

    @abstractmethod
    def blueprint(self, point: Mapping[str, float]) -> Blueprint:
        """The model at a point. SettingError if it cannot be run there."""

    def check(self, point: Mapping[str, float]) -> None:
        self.blueprint(point)

    def start(
        self,
        point: Mapping[str, float],
        streams: Streams,
        slopes: Sequence[str] = (),
        *,
        supplied: Collection[str] = (),
        traced: bool = False,
    ) -> Execution:
        """A run that has not begun, for a caller that wants its trace or has its lifetimes."""
        for name in slopes:
            self.is_integer(name)
        return Execution(self.blueprint(point), streams, slopes, supplied, traced, point)

    def simulate(
        self,
        point: Mapping[str, float],
        streams: Streams,
        slopes: Sequence[str] = (),
        scores: Sequence[str] = (),
    ) -> Runs:
        for name in scores:
            self.is_integer(name)
        execution = self.start(point, streams, slopes)
        execution.advance()
        return execution.runs(scores)

    def _reverse(
        self,
        point: Mapping[str, float],
        streams: Streams,
        slopes: Sequence[str],
        scores: Sequence[str],
        outputs: tuple[str, ...],
    ) -> tuple[Runs, dict[int, str]]:
        for name in (*slopes, *scores):
            self.is_integer(name)
        return run_in_reverse(self.blueprint(point), point, streams, slopes, scores, outputs)
