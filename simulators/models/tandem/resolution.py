"""Work out the line that settings and a point describe, and which parameter moves what."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simulators.arrays import Floats
from simulators.distributions.base import Distribution
from simulators.distributions.lifetimes import SHAPES
from simulators.errors import SettingError
from simulators.models.tandem import names
from simulators.models.tandem.line import Line, Stage

DEFAULT_MEAN = 1.0

_CLOCK_REACH = 1e12
"""How many service times the clock can count before rounding reaches 0.01% of one."""

_REACH = {
    "mean": "stages with no mean of their own",
    "service": "stages with no service_k",
    "capacity": "stages from 2 on with no capacity_k",
    "input_limit": "stages from 2 on with no input_limit_k",
    "output_limit": "stages before the last with no output_limit_k",
}


class Resolution:
    """The line at a point. Making one raises SettingError if the parameters do not fit together."""

    def __init__(self, settings: Mapping[str, Any], point: Mapping[str, float]) -> None:
        self._given = given = names.read_point(point, settings)
        self._used = {"stages", "blocking", "jobs", "warmup"}
        self._spellings: dict[str, tuple[type[Distribution], dict[str, Any]]] = {}
        self._moved_by_mean: list[int] = []
        self._owners: list[str] = []
        self._means_given = False
        self._defaulted: list[int] = []

        stages = tuple(self._stage(k) for k in range(1, given["stages"] + 1))
        arrivals = self._arrivals()
        self.line = Line(stages, given["blocking"], arrivals, given["jobs"], given["warmup"])
        self._check_clock()

        self._unused = [
            name
            for name, value in given.items()
            if name not in self._used and value != names.DEFAULTS.get(name)
        ]
        if "stages" in point:  # What one length of line leaves idle, another may use.
            return
        for name in self._unused:
            # With one stage, `capacity` is surely meant to limit it.
            if name in point or (name == "capacity" and len(stages) == 1):
                raise SettingError(self._no_effect(name), name)

    def remarks(self) -> dict[str, str]:
        """Concerns about settings that are legal but probably not what was meant."""
        found = {f"unused {name}": self._no_effect(name) for name in self._unused}
        if self._defaulted and self._means_given:
            missing = ", ".join(f"mean_{k}" for k in self._defaulted[:8])
            missing += ", ..." * (len(self._defaulted) > 8)
            found["default mean"] = (
                f"Some stages have a mean, but nothing gives {missing}, so the default of "
                f"{DEFAULT_MEAN:g} is used there. Set mean to choose it."
            )
        for stage in self.line.stages:
            capacity, inputs, outputs = stage.capacity, stage.input_limit, stage.output_limit
            if capacity and inputs and outputs is not None and inputs + outputs < capacity:
                found["capacity out of reach"] = (
                    f"Stage {stage.number} never fills its capacity of {capacity}, because its "
                    f"input_limit and output_limit add up to {inputs + outputs}."
                )
                break
        return found

    def direction(self, parameter: str) -> Floats | None:
        """(sources, 1 + SHAPES): how a continuous parameter moves each source's coordinates.

        None if the line has no such parameter at this point.
        """
        line = self.line
        sources = [stage.service for stage in line.stages]
        if line.arrivals is not None:
            sources.append(line.arrivals)
        parts = names.parse(parameter, stages=2**62)
        factor, key = 1.0, parts.key or "mean"
        if parts.key is not None:
            moved = [row for row, owner in enumerate(self._owners) if owner == parts.owner]
            if not moved or any(key not in sources[row].continuous_parameters for row in moved):
                return None
        elif parameter == "arrival_rate":
            if line.arrivals is None:
                return None
            moved, factor = [len(line.stages)], -(line.arrivals.mean**2)
        elif parts.stage is None:
            moved = self._moved_by_mean
        elif parts.stage <= len(line.stages):
            moved = [parts.stage - 1]
        else:
            return None
        direction = np.zeros((len(sources), 1 + SHAPES))
        for row in moved:
            direction[row] = sources[row].direction(key)
        return factor * direction

    def _stage(self, k: int) -> Stage:
        given, service = self._given, self._service(k)
        capacity = self._limit("capacity", k, shared=k > 1)
        if given["blocking"] != "general":
            for name in ("input_limit", "output_limit", f"input_limit_{k}", f"output_limit_{k}"):
                if name in given:
                    raise SettingError(
                        f"{name} belongs to general blocking, and blocking is {given['blocking']}. "
                        "Set blocking to general, or remove it.",
                        name,
                    )
            return Stage(k, service, capacity, None, int(given["blocking"] == "production"))

        if k == 1 and capacity is None and "input_limit_1" in given:
            message = "Stage 1 is unbounded unless capacity_1 is given, so input_limit_1 needs it."
            raise SettingError(message, "input_limit_1")
        inputs = self._limit("input_limit", k, shared=k > 1)
        outputs = self._limit("output_limit", k, shared=True) if k < given["stages"] else None
        for base, limit in (("input_limit", inputs), ("output_limit", outputs)):
            if capacity is not None and limit is not None and limit > capacity:
                name = f"{base}_{k}" if f"{base}_{k}" in given else base
                raise SettingError(
                    f"{name} is {limit}, but the capacity of stage {k} is {capacity}. "
                    "Lower the limit or raise the capacity.",
                    name,
                )
        return Stage(k, service, capacity, inputs, outputs)

    def _limit(self, base: str, k: int, shared: bool) -> int | None:
        for name in (f"{base}_{k}", base) if shared else (f"{base}_{k}",):
            if name in self._given:
                self._used.add(name)
                return self._given[name]
        return None

    def _service(self, k: int) -> Distribution:
        """The mean is mean_k, or that of service_k, or mean, or that of service, or the default."""
        given = self._given
        owner = f"service_{k}" if f"service_{k}" in given else "service"
        family, parameters = self._spelling(owner)
        complete = family.is_spelling(parameters)
        if f"mean_{k}" in given:
            mean_from = f"mean_{k}"
        elif complete and owner != "service":
            mean_from = None
        else:
            self._moved_by_mean.append(k - 1)
            mean_from = "mean" if "mean" in given else None

        if mean_from is None and not complete:
            self._defaulted.append(k)
            return family({"mean": DEFAULT_MEAN, **parameters}, owner)
        self._means_given = True
        if mean_from is None:
            return family(parameters, owner)
        return self._with_mean(owner, mean_from, given[mean_from])

    def _arrivals(self) -> Distribution | None:
        given = self._given
        if not names.is_open(given):
            if "arrival_rate" in given:
                message = "A saturated line has no arrival_rate. Remove it, or change arrivals."
                raise SettingError(message, "arrival_rate")
            self._used.add("arrivals")
            return None
        family, parameters = self._spelling("arrivals")
        if "arrival_rate" in given:
            return self._with_mean("arrivals", "arrival_rate", 1 / given["arrival_rate"])
        if "mean" not in parameters and not family.is_spelling(parameters):
            family({**parameters, "mean": DEFAULT_MEAN}, "arrivals")  # Other faults come first.
            message = f"arrivals is {family.name}, but nothing says how often. Give arrival_rate."
            raise SettingError(message, "arrival_rate")
        return family(parameters, "arrivals")

    def _spelling(self, owner: str) -> tuple[type[Distribution], dict[str, Any]]:
        """The next source's family and parameters, with those named like `service.cv` laid over."""
        self._owners.append(owner)
        if owner not in self._spellings:
            family, parameters = names.spelling_of(owner, self._given)
            self._used.add(owner)
            for key in family.keys():  # noqa: SIM118
                if (name := f"{owner}.{key}") in self._given:
                    parameters[key] = self._given[name]
                    self._used.add(name)
            self._spellings[owner] = family, parameters
        return self._spellings[owner]

    def _with_mean(self, owner: str, mean_from: str, mean: float) -> Distribution:
        family, parameters = self._spellings[owner]
        completed = {**parameters, "mean": mean}
        if "mean" in parameters or (
            family.is_spelling(parameters) and not family.is_spelling(completed)
        ):
            shape = next(spelling for spelling in family.spellings if "mean" in spelling)
            rest = ", ".join(f"{key}: ..." for key in shape if key != "mean")
            example = f"{{{family.name}: {{{rest}}}}}" if rest else family.name
            raise SettingError(
                f"{owner} fixes its own mean, and so does {mean_from}. Remove {mean_from}, or "
                f"leave the mean out of {owner}, as in {example}.",
                mean_from,
            )
        self._used.add(mean_from)
        return family(completed, owner)

    def _check_clock(self) -> None:
        line = self.line
        slowest = max(stage.service.mean for stage in line.stages)
        gap = 0.0 if line.arrivals is None else line.arrivals.mean
        if (line.warmup + line.jobs) * max(gap, slowest) > _CLOCK_REACH * slowest:
            raise SettingError(
                f"The run would last over {_CLOCK_REACH:.0e} service times, which the clock would "
                "lose to rounding. Run fewer jobs, and check that arrivals and means share a unit.",
                "jobs",
            )

    def _no_effect(self, name: str) -> str:
        parts = names.parse(name, len(self.line.stages))
        if parts.stage is not None:
            return f"{name} has no effect, because the last stage is never blocked. Remove it."
        remedy = "Remove it."
        if name == "capacity" and len(self.line.stages) == 1:
            remedy = "To limit stage 1, and lose arrivals that find it full, give capacity_1."
        reach = _REACH[parts.base]
        return f"{name} has no effect: it applies to {reach}, and there are none. {remedy}"
