"""A study: read from its file, checked in full, and ready to run."""

import os
import platform
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from metamodel.arguments import ArgumentError
from metamodel.checking import check
from metamodel.errors import InputError, warn
from metamodel.run_files import DESIGN, STUDY
from metamodel.sampling.campaign import Campaign
from metamodel.sampling.designs import DESIGNS
from metamodel.sampling.goal import Goal
from metamodel.sampling.running.runner import Dispatch
from metamodel.study.bundled import bundled_studies
from metamodel.study.document import apply_override, read_document
from metamodel.study.schema import Sampling, StudyFile, Training, Validation
from metamodel.training.settings import ModelSettings
from simulators.adapters.command.simulator import Command
from simulators.adapters.function import PythonModel, names_a_function
from simulators.adapters.source import PLACE, NamedSource
from simulators.contract import Simulator
from simulators.errors import SettingError, suggest
from simulators.registry import BUILT_IN

_PACKAGES = ("des-metamodel", "numpy", "scipy", "numba", "torch", "lightning")
MODEL_VERSION = "model files"
"""The key in `versions` for the digest of the user's own model."""


@dataclass(frozen=True, eq=False)
class Study:
    """Get one from `load_study`."""

    name: str
    sampling: Campaign
    validation: Campaign | None
    model: ModelSettings
    path: Path
    design_path: Path | None
    overridden: tuple[str, ...]
    model_digest: str | None = None
    """Of the files of the user's model, as they were when it was loaded."""
    goal: Goal | None = None
    """If sampling is adaptive. `sampling` is then its first round."""

    @property
    def source(self) -> NamedSource | None:
        """Where the simulator comes from, if it is a function of the user's."""
        source = getattr(self.sampling.simulator, "source", None)
        return source if isinstance(source, NamedSource) else None

    def versions(self) -> dict[str, str]:
        return installed_versions() | (
            {MODEL_VERSION: self.model_digest} if self.model_digest else {}
        )

    def resolved(self, folder: Path | None = None) -> dict[str, Any]:
        """The study with its defaults filled in, for a file in `folder`.

        A table of points is called design.csv.
        """
        sampling, validation = self.sampling, self.validation
        settings, simulator = sampling.simulator.settings, sampling.simulator
        timeout, earlier = sampling.dispatch.timeout, list(map(list, sampling.grown_from))
        return {
            "simulator": self.source.reference(folder) if self.source else simulator.name,
            **({"command": simulator.section(folder)} if isinstance(simulator, Command) else {}),
            "settings": {k: v for k, v in settings.items() if k not in sampling.space.names},
            "inputs": sampling.space.as_inputs(),
            "outputs": list(sampling.outputs),
            "sampling": {
                "design": sampling.design or DESIGN,
                "points": len(sampling.points),
                "replications": sampling.replications,
                "gradients": sampling.gradients,
                "audit_runs": sampling.audit_budget,
                "sweep": list(sampling.sweep),
                **(vars(self.goal) if self.goal else {}),
                # A cluster is not recorded: it will be gone when this is run again.
                **({"timeout": timeout} if timeout else {}),
                **({"grown_from": earlier} if earlier else {}),
            },
            "validation": (
                {"points": len(validation.points), "replications": validation.replications}
                if validation
                else {"points": 0}
            ),
            "model": self.model.model_dump(mode="json"),
            "seed": sampling.seed,
        }


def load_study(
    study: str | os.PathLike[str], overrides: Iterable[str] = (), *, gradients: str | None = None
) -> Study:
    """Read a study file, or a bundled study by name, with `key.path=value` overrides.

    Whatever can be checked without simulating is checked here, each point included. A function of
    the user's is run a few times, to learn its outputs. `gradients` replaces the study's own.
    """
    path, source = _locate(os.fspath(study))
    document = read_document(path, source)
    if not isinstance(document, dict):
        raise InputError(
            f"{source}: this is not a study, which is lines of key: value such as simulator and "
            "inputs. `metamodel init line` writes an example, and `metamodel fit` takes a table."
        )
    overridden = [apply_override(document, override) for override in _listed(overrides)]
    with _placing_errors(source, overridden):
        file = check(StudyFile, document)
        design_path = None
        if file.sampling.design not in DESIGNS:
            # A path typed at the command line starts from where it was typed.
            start = Path() if _is_within("sampling.design", overridden) else path.parent
            design_path = start / Path(file.sampling.design).expanduser()
        key = "command.folder" if file.simulator == Command.name else "simulator"
        start = Path() if _is_within(key, overridden) else path.parent
        sampling = _plan_sampling(file, start, design_path, gradients or file.sampling.gradients)
        goal = _plan_goal(file.sampling, sampling)
        validation = _plan_validation(file.validation, sampling, bool(goal and goal.target_error))
    name = (path.name == STUDY and path.resolve().parent.name) or path.stem
    loaded = Study(name, sampling, validation, file.model, path, design_path, tuple(overridden))
    own = sampling.simulator if isinstance(sampling.simulator, Command) else loaded.source
    loaded = replace(loaded, goal=goal, model_digest=own.digest() if own else None)
    _warn_of_other_versions(file.versions, loaded, source)
    return loaded


def load_training(overrides: Iterable[str]) -> Training:
    """The `model` and `seed` keys alone, from `key.path=value` overrides."""
    document: dict[str, Any] = {}
    overridden = [apply_override(document, override) for override in _listed(overrides)]
    with _placing_errors("--set", overridden):
        return check(Training, document)


def installed_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


def _locate(study: str) -> tuple[Path, str]:
    """The study's file, and what messages call it."""
    path, bundled = Path(study), bundled_studies()
    if study in bundled and not path.is_file():
        copy, original = Path(f"{study}.yaml"), bundled[study]
        if copy.is_file() and copy.read_bytes() != original.read_bytes():
            message = f"This is the bundled study {study}. To run your own {copy}, name it in full."
            warn(message)
        return original, study
    if (path / STUDY).is_file():
        return path / STUDY, str(path / STUDY)
    if not path.exists():
        nearby = [str(other) for other in sorted(path.parent.glob("*.y*ml"))]
        hint = suggest(study, [*nearby, *bundled])
        raise InputError(f"{study}: there is no such file or bundled study. {hint}")
    return path, study


def _build_simulator(file: StudyFile, start: Path) -> Simulator:
    """`start` is the folder from which the path of a model file starts."""
    is_function = names_a_function(file.simulator)
    names = [*BUILT_IN, Command.name]
    if not is_function and file.simulator not in names:
        hint = f"{suggest(file.simulator, names)} Your own function is named as model.py:run."
        raise ArgumentError("simulator", f"there is none called {file.simulator}. {hint}")
    if file.command.model_fields_set and file.simulator != Command.name:
        raise ArgumentError("command", "it is read only with simulator: command. Remove it.")
    for name in file.inputs:
        if name in file.settings:
            raise ArgumentError(
                f"inputs.{name}",
                f"{name} is also fixed in settings. Remove one of the two "
                f"(--set settings.{name}=null removes the setting).",
            )
    try:
        if file.simulator == Command.name:
            keys = file.command.model_dump()
            keys["folder"] = start / Path(file.command.folder).expanduser()
            return Command(settings=file.settings, **keys)
        if is_function:
            return PythonModel(NamedSource(file.simulator, start), **file.settings)
        return BUILT_IN[file.simulator](**file.settings)
    except SettingError as error:
        place = f"settings.{error.parameter}" if error.parameter else "settings"
        if error.parameter and (error.parameter == PLACE or error.parameter.startswith("command.")):
            place = error.parameter
        raise ArgumentError(place, str(error)) from error


def _plan_sampling(
    file: StudyFile, start: Path, design_path: Path | None, gradients: str
) -> Campaign:
    simulator = _build_simulator(file, start)
    try:
        return Campaign.plan(
            simulator,
            file.inputs,
            points=file.sampling.points,
            replications=file.sampling.replications,
            design=design_path or file.sampling.design,
            outputs=file.outputs,
            gradients=gradients,
            audit_runs=file.sampling.audit_runs,
            sweep=file.sampling.sweep,
            seed=file.seed,
            dispatch=Dispatch(file.sampling.workers, file.sampling.cluster, file.sampling.timeout),
        ).grown(file.sampling.grown_from)
    except ArgumentError as error:
        if error.place in Sampling.model_fields:
            raise ArgumentError(f"sampling.{error.place}", error.reason) from error
        raise


def _plan_goal(section: Sampling, sampling: Campaign) -> Goal | None:
    if section.target_error is None and section.max_points is None:
        return None
    try:
        return Goal.make(section.target_error, section.max_points, sampling)
    except ArgumentError as error:
        raise ArgumentError(f"sampling.{error.place}", error.reason) from error


def _plan_validation(section: Validation, sampling: Campaign, is_target: bool) -> Campaign | None:
    if section.points == 0 and is_target:
        reason = "sampling.target_error is checked on fresh runs. Ask for some, or remove it."
        raise ArgumentError("validation.points", reason)
    if section.points == 0:
        return None
    if section.points == 1:
        reason = "one point cannot measure an error. Ask for more, or for 0 to skip the check."
        raise ArgumentError("validation.points", reason)
    return sampling.for_validation(section.points, section.replications, is_target=is_target)


@contextmanager
def _placing_errors(source: str, overridden: Sequence[str]) -> Iterator[None]:
    """Start a message with where its key came from: the file, or the command line."""
    try:
        yield
    except ArgumentError as error:
        typed = _is_within(error.place, overridden) or (
            error.place not in ("inputs", "settings")
            and any(_is_within(place, [error.place]) for place in overridden)
        )
        raise InputError(f"--set {error}" if typed else f"{source}: {error}") from error


def _is_within(place: str, others: Sequence[str]) -> bool:
    return any(f"{place}.".startswith(f"{other}.") for other in others)


def _listed(overrides: Iterable[str]) -> Iterable[str]:
    return [overrides] if isinstance(overrides, str) else overrides


def _warn_of_other_versions(recorded: dict[str, Any], study: Study, source: str) -> None:
    if not recorded:
        return
    changes = [
        f"{package} {recorded[package]} (now {installed})"
        for package, installed in study.versions().items()
        if str(recorded.get(package, installed)) != installed
    ]
    if changes:
        message = f"{source} was written with {', '.join(changes)}, so the numbers may differ."
        warn(message)
