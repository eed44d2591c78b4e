"""Simulators whose runs can be recorded, and so replayed, or differentiated in reverse."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace

from simulators.contract import Runs, Simulator
from simulators.errors import SettingError, suggest
from simulators.streams import Streams

MOST_RECORDED_BYTES = 2**29
"""The memory that the record of one run may take, in reverse mode."""

TOO_LONG = f"A run is too long to record in {MOST_RECORDED_BYTES >> 20} MiB"


class Recordable(Simulator):
    """The tandem line, and the models on the event kernel."""

    def simulate_in_reverse(
        self,
        point: Mapping[str, float],
        streams: Streams,
        slopes: Sequence[str] = (),
        scores: Sequence[str] = (),
        outputs: Sequence[str] | None = None,
    ) -> Runs:
        """What `simulate` gives for those outputs, with the slopes taken from each run's duals.

        Use this for many parameters and few outputs: its cost grows only with the outputs. A
        slope that cannot be had in reverse is taken forward, and a note says why.
        """
        if not is_recordable(self):
            raise SettingError(why_not_in_reverse(self), "gradients")
        chosen = self.outputs if outputs is None else tuple(outputs)
        if not chosen or isinstance(outputs, str):
            message = f"outputs is {outputs!r}; give a list of one or more names, or None for all."
            raise SettingError(message, "outputs")
        for name in set(chosen).difference(known := self.outputs):
            raise SettingError(f"{self.name} has no output {name}. {suggest(name, known)}", name)
        runs, obstacles = self._reverse(point, streams, slopes, scores, chosen)
        # One by one, so that a replication's bits never depend on which others ran with it.
        for index in obstacles:
            one = replace(streams, replications=streams.replications[index : index + 1])
            forward = self.simulate(point, one, slopes)
            places = [forward.outputs.index(name) for name in chosen]
            runs.values[index] = forward.values[0, places]
            runs.slopes[index] = forward.slopes[0, places]
        remark = "so its slopes are taken forward. They are the same, but cost more for each input."
        notes = (f"{obstacle}, {remark}" for obstacle in dict.fromkeys(obstacles.values()))
        return replace(runs, notes=tuple(notes))

    @abstractmethod
    def _reverse(
        self,
        point: Mapping[str, float],
        streams: Streams,
        slopes: Sequence[str],
        scores: Sequence[str],
        outputs: tuple[str, ...],
    ) -> tuple[Runs, dict[int, str]]:
        """The runs, and by its place what kept any replication from being taken in reverse."""


def is_recordable(simulator: Simulator) -> bool:
    """Whether a record holds all of a run. A subclass may do anything in its own `simulate`."""
    author = next(kind for kind in type(simulator).__mro__ if "simulate" in vars(kind))
    return isinstance(simulator, Recordable) and "_reverse" in vars(author)


def why_not_in_reverse(simulator: Simulator) -> str:
    return (
        f"lp takes slopes from a run's sample-path program, and this simulator ({simulator.name}) "
        "records none. Only the queueing models and event graphs do, as they are built in. Use "
        "gradients: auto."
    )
