"""One run of a model's function: plain, or on dual numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulators.adapters.duals.number import Dual
from simulators.adapters.duals.sources import Sources
from simulators.adapters.duals.trace import Trace
from simulators.adapters.places import Line, in_brief, own_traceback
from simulators.adapters.results import Result, read_result
from simulators.adapters.signature import Signature
from simulators.adapters.source import Source
from simulators.arrays import Floats
from simulators.errors import RunError
from simulators.streams import Streams


def seed_of(streams: Streams, replication: int) -> int:
    """Under 2³¹, which every generator takes, even after a model has added a little to it."""
    return int(streams.keys([f"seed {replication}"])[0, 0]) >> 33


@dataclass(frozen=True, eq=False)
class Traced:
    """A run on dual numbers."""

    result: Result
    trace: Trace
    shares_a_generator: bool


@dataclass(frozen=True, eq=False)
class Call:
    """The function with its arguments for one run."""

    source: Source
    signature: Signature
    settings: Mapping[str, Any]
    point: Mapping[str, float]
    seed: int
    unnamed: str
    separates: bool = field(default=False, kw_only=True)
    """Whether each source of randomness is given a stream of its own."""

    def plain(self) -> Result:
        """The run as the user would make it. Any failure is a RunError that shows their lines."""
        try:
            if self.separates:
                return self.traced(()).result
            with self.source.active():
                returned = self._call({})
        except (Exception, SystemExit) as error:
            given = ", ".join(f"{k}={v!r}" for k, v in {"seed": self.seed, **self.point}.items())
            lines = own_traceback(error, self.source.home)
            if "cannot be interpreted as an integer" in str(error):
                lines += "\nIf an input is a count, annotate it int or mark it integer: true."
            if self.separates:
                lines += "\nThe audit reorders draws, so that seed may not repeat this."
            raise RunError(f"{self.source.name} failed with {given}:\n{lines}") from error
        return read_result(returned, self.source.name, self.unnamed)

    def traced(
        self,
        inputs: Sequence[str],
        *,
        shakes: bool = False,
        only: Line | None = None,
        watches: bool = False,
    ) -> Traced:
        """With those inputs as dual numbers. The model's own exceptions pass through."""
        # Late, since it imports pandas, which a plain run does not need.
        from simulators.adapters.duals.scope import run_with_stand_ins

        given = {**self.signature.defaults, **self.settings, **self.point}
        unit = np.eye(len(inputs))
        duals = {name: Dual(given[name], unit[j]) for j, name in enumerate(inputs)}
        trace = Trace(self.source.home, shakes, only)
        sources = Sources(separates=self.separates) if self.separates or watches else None
        with self.source.active():
            namespace = self.source.namespace
            returned = run_with_stand_ins(lambda: self._call(duals), namespace, trace, sources)
        result = read_result(returned, self.source.name, self.unnamed)
        return Traced(result, trace, sources is not None and sources.is_shared)

    def attempt(self, inputs: Sequence[str], *, watches: bool = False) -> Traced | str:
        """The run on dual numbers, or why there is none."""
        try:
            return self.traced(inputs, watches=watches)
        except (Exception, SystemExit) as error:
            return f"on numbers that carry slopes it raised {in_brief(error, self.source.home)}"

    def slopes(self, run: Traced, inputs: Sequence[str], outputs: Sequence[str]) -> Floats:
        """(outputs, inputs), with NaN wherever any part of a slope may have been lost."""
        slopes = np.array([run.result.carried.get(k, np.zeros(len(inputs))) for k in outputs])
        for lanes in (*run.trace.drawn.values(), *run.trace.parsed.values()):
            slopes[:, lanes] = np.nan
        if run.trace.converted:
            lanes = np.any(list(run.trace.converted.values()), axis=0)
            slopes[np.ix_(self.reached(run, inputs, outputs), lanes)] = np.nan
        return slopes

    def reached(
        self, run: Traced, inputs: Sequence[str], outputs: Sequence[str], only: Line | None = None
    ) -> NDArray[np.bool_]:
        """Which outputs depend on the numbers that lost their slopes, at one line or at any."""
        try:
            shaken = self.traced(inputs, shakes=True, only=only).result
        except (Exception, SystemExit):
            return np.ones(len(outputs), bool)
        return np.array([shaken.differs(run.result, output) for output in outputs])

    def _call(self, duals: Mapping[str, Dual]) -> Any:
        parameters = {**self.settings, **self.point, **duals}
        return self.signature.call(self.source.function, self.seed, parameters)
