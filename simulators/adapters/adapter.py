"""What a user's function and a user's program share: only running one shows what it measures."""

import copy
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Self

from simulators.adapters.results import UNNAMED
from simulators.adapters.running import seed_of
from simulators.contract import Simulator
from simulators.streams import Streams

# A model that echoes these is describing its run, not measuring it.
_LABELS = ("seed", "point", "replication")


class Adapter(Simulator):
    """A model that was written without this package."""

    # These are set once, on the copy that `prepared` returns.
    _outputs: tuple[str, ...] = ()
    _unnamed: str = UNNAMED
    _cautions: tuple[str, ...] = ()

    @property
    def continuous_parameters(self) -> tuple[str, ...]:
        return tuple(name for name, value in self.settings.items() if isinstance(value, float))

    @property
    def cautions(self) -> tuple[str, ...]:
        return self._cautions

    def prepared(
        self,
        points: Sequence[Mapping[str, float]],
        seed: int,
        outputs: Sequence[str] = (),
        slopes: Sequence[str] = (),
    ) -> Self:
        self.check(points[0])
        model = copy.copy(self)
        model._unnamed = outputs[0] if len(outputs) == 1 else UNNAMED
        seeds = [seed_of(Streams(seed, i, range(1), "trial"), 0) for i in range(len(points))]
        model._try_out(points, seeds, tuple(dict.fromkeys(outputs)), slopes)
        return model

    @abstractmethod
    def _try_out(
        self,
        points: Sequence[Mapping[str, float]],
        seeds: Sequence[int],
        outputs: tuple[str, ...],
        slopes: Sequence[str],
    ) -> None:
        """Make trial runs, and set `_outputs`, to all that it measures if none is named."""


def without_echoes(names: Iterable[str], given: Iterable[str]) -> tuple[str, ...]:
    """The names in a result, less those that only repeat what the run was told."""
    echoes = {*given, *_LABELS}
    return tuple(name for name in dict.fromkeys(names) if name not in echoes)
