"""What every simulator is: named parameters in, named outputs and their slopes out."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, ClassVar

import numpy as np

from simulators.arrays import Floats
from simulators.errors import RunError, SettingError, SimulationWarning, suggest
from simulators.streams import Streams


@dataclass(frozen=True, eq=False)
class Runs:
    """Replications at one point.

    `values` is (replications, outputs) and `slopes` is (replications, outputs, parameters).
    The slopes are the derivatives of each run (IPA), with NaN, never zero, for an unknown one.
    """

    outputs: tuple[str, ...]
    parameters: tuple[str, ...]
    values: Floats
    slopes: Floats
    scores: Mapping[str, Floats] = field(default_factory=dict)
    """By parameter and replication, the derivative of the log density of the run's draws.

    Only for parameters that were asked for and for which the likelihood ratio is valid.
    """
    unproven: frozenset[tuple[str, str]] = frozenset()
    """The (output, parameter) pairs for which `slope` warns that IPA may be biased."""
    notes: tuple[str, ...] = ()
    """Sentences on why slopes are unknown or slow, where the user can do something about it."""

    def __post_init__(self) -> None:
        # NumPy would broadcast some wrong shapes, and give one run's number to all.
        table = (*np.shape(self.values)[:1], len(self.outputs))
        arrays = [
            ("values", self.values, table, "replications, outputs"),
            (
                "slopes",
                self.slopes,
                (*table, len(self.parameters)),
                "replications, outputs, parameters",
            ),
            *((f"scores in {x}", a, table[:1], "replications") for x, a in self.scores.items()),
        ]
        for name, array, shape, axes in arrays:
            if np.shape(array) != shape:
                raise RunError(
                    f"The {name} of these runs have shape {np.shape(array)}. Give them as "
                    f"({axes}), which is {shape}."
                )

    def value(self, output: str) -> Floats:
        """One output, by replication."""
        return self.values[:, _position(output, self.outputs, "output")]

    def slope(self, output: str, parameter: str) -> Floats:
        """d(output)/d(parameter), by replication."""
        row = _position(output, self.outputs, "output")
        slopes = self.slopes[:, row, _position(parameter, self.parameters, "slope in")]
        if (output, parameter) in self.unproven and not np.isnan(slopes).all():
            warnings.warn(
                f"No theorem says that IPA gives the true slope of {output} in {parameter} for "
                "this model, and it can be far off. Check it with `metamodel audit`.",
                SimulationWarning,
                stacklevel=2,
            )
        return slopes


class Simulator(ABC):
    """A stochastic model with named parameters.

    The constructor's keywords fix some parameters. A *point* gives numbers for others, and wins
    where both name the same one. A simulator is immutable, and safe to share between threads.
    """

    name: ClassVar[str]
    """What a study file calls it."""
    is_plain_python: ClassVar[bool] = False
    """Whether a run holds the interpreter's lock, so that only processes can work side by side."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # A theorem is about one `simulate`, so a class that has another does not inherit it.
        prover: Any = next(kind for kind in cls.__mro__ if "proves_ipa" in vars(kind))
        if prover is not Simulator and cls.simulate is not prover.simulate:
            cls.proves_ipa = Simulator.proves_ipa  # type: ignore[method-assign]

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self.settings.items())
        return f"{type(self).__name__}({settings})"

    @property
    @abstractmethod
    def settings(self) -> Mapping[str, Any]:
        """The constructor's keywords with their defaults filled in, as plain YAML values."""

    @property
    @abstractmethod
    def outputs(self) -> tuple[str, ...]:
        """The names of what a run measures."""

    @property
    @abstractmethod
    def continuous_parameters(self) -> tuple[str, ...]:
        """The parameters whose slopes `run` reports unless told which."""

    @abstractmethod
    def is_integer(self, parameter: str) -> bool:
        """Whether a numeric parameter takes whole numbers only. SettingError if there is none."""

    @abstractmethod
    def check(self, point: Mapping[str, float]) -> None:
        """Raise SettingError if the point cannot be run. Cheap: it simulates nothing."""

    def concerns(self, point: Mapping[str, float]) -> dict[str, str]:
        """What a user should know about results at this point, such as an overloaded stage.

        Sentences, keyed by a topic that is the same at every point, so that a campaign can
        give one warning for each topic rather than one for each point.
        """
        return {}

    @property
    def cautions(self) -> tuple[str, ...]:
        """What a user should know about results at every point."""
        return ()

    @property
    def slope_notes(self) -> tuple[str, ...]:
        """Why some slopes are unknown at every point."""
        return ()

    def prepared(
        self,
        points: Sequence[Mapping[str, float]],
        seed: int,
        outputs: Sequence[str] = (),
        slopes: Sequence[str] = (),
    ) -> "Simulator":
        """The simulator for a campaign like these few points, with those outputs and IPA slopes.

        One that learns about its model only by running it does so here.
        """
        return self

    def synchronised(self) -> "Simulator":
        """One whose runs have the same distribution, and stay closer when an input moves."""
        return self

    def proves_ipa(self, point: Mapping[str, float], output: str, parameter: str) -> bool:
        """Whether a theorem makes this IPA slope unbiased here. If not, it needs an audit.

        A subclass that overrides `simulate` proves nothing, unless it overrides this too.
        """
        return False

    @abstractmethod
    def simulate(
        self,
        point: Mapping[str, float],
        streams: Streams,
        slopes: Sequence[str] = (),
        scores: Sequence[str] = (),
    ) -> Runs:
        """Run each replication of `streams` at the point, with slopes in the named parameters.

        The slopes are raw IPA, biased or not. The values must not depend on which slopes or
        scores are asked for. It does not warn.
        """

    def run(
        self,
        *,
        seed: int = 0,
        replications: int = 1,
        slopes: Sequence[str] | None = None,
        **point: float,
    ) -> Runs:
        """Simulate one point. Use this to try a model; `metamodel.simulate` runs a design.

        Slopes come for every continuous parameter unless `slopes` names some, or is empty.
        """
        if replications < 1:
            raise SettingError(f"replications is {replications}; ask for 1 or more.")
        self.check(point)
        for concern in self.concerns(point).values():
            warnings.warn(concern, SimulationWarning, stacklevel=2)
        if slopes is None:
            slopes = tuple(dict.fromkeys([*self.continuous_parameters, *point]))
        streams = Streams(seed=seed, point=0, replications=range(replications))
        runs = self.simulate(point, streams, (slopes,) if isinstance(slopes, str) else slopes)
        for note in runs.notes:
            warnings.warn(note, SimulationWarning, stacklevel=2)
        pairs = product(runs.outputs, runs.parameters)
        return replace(runs, unproven=frozenset(p for p in pairs if not self.proves_ipa(point, *p)))


def _position(name: str, names: tuple[str, ...], kind: str) -> int:
    if name not in names:
        raise SettingError(f"These runs have no {kind} {name}. {suggest(name, names)}", name)
    return names.index(name)
