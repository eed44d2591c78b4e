"""A user's Python function as a simulator."""

import copy
import os
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simulators.adapters.adapter import Adapter, without_echoes
from simulators.adapters.counts import judge_capacities, noting_fractional_capacities
from simulators.adapters.results import Result
from simulators.adapters.running import Call, seed_of
from simulators.adapters.signature import Signature
from simulators.adapters.source import PLACE, NamedSource, Source
from simulators.adapters.trial import DualTrial, explain_losses, repeats, try_duals, varies
from simulators.arrays import Floats
from simulators.contract import Runs, Simulator
from simulators.errors import RunError, SettingError, suggest
from simulators.streams import Streams

Model = Simulator | Callable[..., Any] | str
"""A simulator, a function `f(seed, **parameters)`, or one's name such as "model.py:run"."""

_THIS_PROCESS = uuid.uuid4().hex


class _Witness(NamedTuple):
    """A trial run, by which a copy of the model can be told from the original."""

    point: Mapping[str, float]
    seed: int
    values: list[float]
    process: str


class PythonModel(Adapter):
    """Use this for a model in SimPy, Ciw, salabim or plain Python, with some parameters fixed.

    `function(seed, **parameters)` makes one run, and returns a number or a dict of numbers. It
    may be given by name, as "model.py:run" or "package.module:function". Its slopes are found by
    passing it dual numbers, unless it returns its own under keys such as "d(wait)/d(rate)".
    """

    is_plain_python = True

    def __init__(self, function: Callable[..., Any] | str | Source, /, **settings: Any) -> None:
        if isinstance(function, str):
            function = NamedSource(function)
        self.source = function if isinstance(function, Source) else Source(function)
        self.name = self.source.name  # type: ignore[misc]
        self._signature = Signature(self.source.function, self.name)
        for name in settings:
            self._signature.check_name(name)
        self._settings = settings
        # What follows is set once, on the copy that `prepared` returns.
        self._duals = DualTrial()
        self._separates = False
        self._witness: _Witness | None = None
        self.is_repeatable = True
        """False once one seed has been seen to give different values."""

    def __repr__(self) -> str:
        settings = "".join(f", {name}={value!r}" for name, value in self._settings.items())
        return f"PythonModel({self.name}{settings})"

    def __getstate__(self) -> dict[str, Any]:
        # Annotations and defaults may be of classes that exist only once the file is loaded.
        return {name: value for name, value in vars(self).items() if name != "_signature"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._signature = Signature(self.source.function, self.name)

    @property
    def settings(self) -> Mapping[str, Any]:
        return self._signature.defaults | self._settings

    @property
    def outputs(self) -> tuple[str, ...]:
        """Only a run shows them, so before a campaign this makes one, with the settings alone."""
        if self._outputs:
            return self._outputs
        self.check({})
        return self._measured([self._call({}, 0).plain()], ())

    @property
    def slope_notes(self) -> tuple[str, ...]:
        return self._duals.notes

    @property
    def users_objects(self) -> tuple[object, ...]:
        """What it was built from, which every copy that `prepared` makes shares."""
        return self.source, self._settings

    @property
    def was_tried_elsewhere(self) -> bool:
        return self._witness is not None and self._witness.process != _THIS_PROCESS

    def is_integer(self, parameter: str) -> bool:
        return self._signature.is_integer(parameter)

    def check(self, point: Mapping[str, float]) -> None:
        for name in point:
            self._signature.check_name(name)
        self._signature.check_complete([*self._settings, *point])

    def _try_out(
        self,
        points: Sequence[Mapping[str, float]],
        seeds: Sequence[int],
        outputs: tuple[str, ...],
        slopes: Sequence[str],
    ) -> None:
        calls = list(map(self._call, points, seeds))
        with noting_fractional_capacities() as capacities:
            results = [call.plain() for call in calls]
        fractional = judge_capacities(capacities, list(points))
        measured = self._measured(results, list(points[0]))
        for name in outputs:
            if name not in measured:
                kind = results[0].others.get(name)
                reason = f"has no output {name}. {suggest(name, measured)}"
                reason = f"returns a {kind} as {name}. Return one number." if kind else reason
                raise SettingError(f"{self.name} {reason}", "outputs")
        self._outputs = chosen = outputs or measured

        unrepeatable = repeats(calls[0], results[0], chosen)
        self.is_repeatable = not unrepeatable
        values = [results[0].value(name) for name in chosen]
        witness = _Witness(dict(points[0]), seeds[0], values, _THIS_PROCESS)
        self._witness = None if unrepeatable else witness
        cautions = [unrepeatable or varies(calls, results, chosen), fractional]
        if self._signature.is_seed_guessed:
            cautions.append(
                f"{self.name} has no parameter called seed, so its first, "
                f"{self._signature.seed.name}, is given the seed. If that is right, rename it."
            )
        self._cautions = tuple(filter(None, cautions))
        lacking = [x for x in slopes if any((y, x) not in results[0].supplied for y in chosen)]
        self._duals = DualTrial()
        if lacking and not unrepeatable:
            self._duals = try_duals(calls, results, lacking, chosen)
        self._duals = replace(self._duals, tried=tuple(slopes))

    def discrepancy(self) -> str | None:
        """Make a trial run again, and say how it differs. This tests a copy in another process."""
        if self._witness is None:
            return None
        point, seed, values, _ = self._witness
        result = self._call(point, seed).plain()
        for name, before in zip(self._outputs, values, strict=True):
            # Another processor may round the last digits differently.
            if not np.isclose(now := result.value(name), before, 1e-9, 0, equal_nan=True):
                return f"{name} = {now:.10g} instead of {before:.10g}"
        return None

    def synchronised(self) -> "PythonModel":
        if not (self._duals.usable and self._duals.shares_a_generator):
            return self
        model = copy.copy(self)
        model._separates = True
        return model

    def simulate(
        self,
        point: Mapping[str, float],
        streams: Streams,
        slopes: Sequence[str] = (),
        scores: Sequence[str] = (),
    ) -> Runs:
        for name in slopes:
            self._signature.check_name(name)
        given = {**self.settings, **point}
        smooth = [name for name in slopes if isinstance(given.get(name), float)]
        if not self._outputs or not set(smooth) <= set(self._duals.tried):
            # No slope is given before dual runs have been compared with plain ones.
            model = self.prepared([point], streams.seed, self._outputs, smooth)
            runs = model.simulate(point, streams, slopes)
            return replace(runs, notes=(*model.cautions, *model.slope_notes, *runs.notes))

        notes: dict[Any, str] = {}
        calls = [self._call(point, seed_of(streams, i)) for i in streams.replications]
        made = [self._run(call, slopes, notes) for call in calls]
        values, found = (np.array(part) for part in zip(*made, strict=True))
        # The runs that keep a slope which others lose are no fair sample of the point's.
        found[:, (np.isnan(found) & np.isfinite(values)[..., None]).any(axis=0)] = np.nan
        return Runs(self._outputs, tuple(slopes), values, found, notes=tuple(notes.values()))

    def _run(
        self, call: Call, wanted: Sequence[str], notes: dict[Any, str]
    ) -> tuple[list[float], Floats]:
        outputs, result = self._outputs, None
        slopes = np.full((len(outputs), len(wanted)), np.nan)
        if inputs := [name for name in wanted if name in self._duals.usable]:
            if not isinstance(run := call.attempt(inputs), str):
                result, found = run.result, call.slopes(run, inputs, outputs)
                slopes[:, [wanted.index(name) for name in inputs]] = found
                named = self._duals.named | notes.keys()
                notes |= explain_losses(call, run, found, inputs, outputs, named)
            else:
                notes[None] = f"Some runs of {self.name} have no slopes: {run}."
        result = result or call.plain()
        for output in outputs:
            if kind := result.others.get(output):
                raise RunError(f"{self.name} returned a {kind} as {output}. Return one number.")
        for (output, name), slope in result.supplied.items():
            if output in outputs and name in wanted:
                slopes[outputs.index(output), wanted.index(name)] = slope
        return [result.value(output) for output in outputs], slopes

    def _call(self, point: Mapping[str, float], seed: int) -> Call:
        parts = self.source, self._signature, self._settings
        return Call(*parts, point, seed, self._unnamed, separates=self._separates)

    def _measured(self, results: Sequence[Result], inputs: Sequence[str]) -> tuple[str, ...]:
        names = [name for result in results for name in result.values]
        if not (measured := without_echoes(names, inputs)):
            kinds = ", ".join(f"{name} is a {kind}" for name, kind in results[0].others.items())
            raise SettingError(
                f"{self.name} returned no numbers to predict{kinds and f' ({kinds})'}. Return "
                "each output as one number, such as a mean.",
                PLACE,
            )
        for output, name in results[0].supplied:
            fault = f"{self.name} returns d({output})/d({name}), but"
            if output not in names:
                raise SettingError(f"{fault} no {output}. {suggest(output, measured)}", PLACE)
            try:
                self._signature.check_name(name)
            except SettingError as error:
                raise SettingError(f"{fault} {error}", PLACE) from None
        return measured


def as_simulator(model: Model) -> Simulator:
    if isinstance(model, Simulator):
        return model
    is_class = isinstance(model, type) and issubclass(model, Simulator)
    if (callable(model) and not is_class) or (isinstance(model, str) and names_a_function(model)):
        return PythonModel(model)
    raise SettingError(
        "expected one such as simulators.TandemLine(stages=2), or a function f(seed, "
        f"**parameters), not {model!r}.",
        PLACE,
    )


def names_a_function(name: str) -> bool:
    return ":" in name or name.endswith(".py") or os.sep in name
