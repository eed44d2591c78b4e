"""The run folder: what goes in it, and how one is claimed without harming anything there."""

import itertools
import json
import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from metamodel.errors import InputError
from metamodel.files import write_atomically
from metamodel.training.settings import LIMITS_ON_LENGTH

STUDY = "study.yaml"
DESIGN = "design.csv"
DATA = "data.csv"
SLOPES = "slopes.json"
VALIDATION = "validation.csv"
MODEL = "model.safetensors"
METRICS = "metrics.json"
REPORT = "report.html"
TENSORBOARD = "tensorboard"
CHECKPOINTS = "checkpoints"
TRAINING_FILES = (MODEL, METRICS, REPORT, TENSORBOARD, CHECKPOINTS)
_KNOWN = (STUDY, DESIGN, DATA, SLOPES, VALIDATION, *TRAINING_FILES)

# A file's name cannot show whose it is: a user may well have a data.csv. This record does.
_MAY_CHANGE = (*(f"model.{key}" for key in LIMITS_ON_LENGTH), "sampling.max_points")
_RECORD = ".run.json"
# What --overwrite replaces waits here until the new run has something to show.
_REPLACED = ".replaced"


@dataclass(frozen=True)
class Job:
    """What a command needs of a folder."""

    name: str
    """The folder's name under runs/, if the user chose none."""
    identity: Mapping[str, Any]
    """Plain values that must be unchanged for the job to be resumed."""
    writes: Collection[str]
    reads: Collection[Path]
    keeps: Collection[str] = ()
    """What must stay as it is, if it is there."""


@contextmanager
def claim_folder(
    out: str | os.PathLike[str] | None, job: Job, *, overwrite: bool, resume: bool
) -> Iterator[Path]:
    """The job's folder. If the job fails with nothing worth resuming, all is put back as it was."""
    if overwrite and resume:
        raise InputError("--overwrite starts afresh and --resume goes on. Choose one.")
    if out is None and not (overwrite or resume):
        folder, made = _make_numbered_folder(job.name)
    else:
        folder, made = Path(_earlier_folder(job.name, resume) if out is None else out), []
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. --out takes a folder.")
    record = _read_record(folder)
    ours = [name for name in _KNOWN if name in record.get("files", ())]
    if not (overwrite or resume) and folder.exists() and any(folder.iterdir()):
        resumable = "--resume to go on with the run there, " if record else ""
        raise InputError(
            f"{folder} is not empty. Use {resumable}--overwrite to replace earlier results "
            "(other files stay), or --out to name another folder."
        )
    resuming = resume and bool(record)
    if resuming:
        _refuse_changes(folder, record.get("identity", {}), job.identity)
    stale = [] if resuming else [name for name in ours if name not in job.keeps]
    _refuse_harm(folder, job, ours, stale)

    staying = [name for name in ours if name not in stale]
    new_record = {"files": sorted({*staying, *job.writes}), "identity": job.identity}
    with _changing(folder, made, stale, job.writes):
        write_atomically(folder / _RECORD, json.dumps(new_record, indent=1).encode())
        yield folder


def is_same_file(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)


def _numbered_folders(name: str) -> Iterator[Path]:
    yield Path("runs", name)
    yield from (Path("runs", f"{name}-{number}") for number in itertools.count(2))


def _make_numbered_folder(name: str) -> tuple[Path, list[Path]]:
    """The first free one of runs/NAME, runs/NAME-2, ..., and the folders that had to be made."""
    folders = _numbered_folders(name)
    while True:
        folder = next(folders)
        made = _missing(folder)
        try:
            # Making it, rather than looking first, keeps two commands started together apart.
            with suppress(FileExistsError):
                folder.mkdir(parents=True)
                return folder, made
        except OSError as error:
            raise _unwritable(folder, error) from error


def _earlier_folder(name: str, latest: bool) -> Path:
    taken = list(itertools.takewhile(Path.exists, _numbered_folders(name)))
    return taken[-1] if taken and latest else next(_numbered_folders(name))


def _missing(folder: Path) -> list[Path]:
    return [path for path in (folder, *folder.parents) if not path.exists()]


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"{folder} cannot be written ({error.strerror}). Name another folder with --out."
    )


def _read_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / _RECORD).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def _refuse_changes(folder: Path, before: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    remedy = "Use --overwrite to start afresh, or --out to name another folder."
    if before.keys() - now.keys():
        raise InputError(f"{folder} was made by another command, so cannot be resumed. {remedy}")
    # Sections that the earlier command had no use for, such as `model` for simulate, are free.
    old = dict(_flatten(before))
    new = dict(_flatten(json.loads(json.dumps({key: now[key] for key in before}))))
    for place in old | new:
        if old.get(place) != new.get(place) and place not in _MAY_CHANGE:
            was, is_now = (json.dumps(values.get(place)) for values in (old, new))
            change = "differ" if place.startswith("digests.") else f"was {was} and is now {is_now}"
            place = place.removeprefix("digests.")
            raise InputError(f"{folder} cannot be resumed: {place} {change}. {remedy}")


def _flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _refuse_harm(folder: Path, job: Job, ours: Collection[str], stale: Collection[str]) -> None:
    for name in (*job.writes, *stale):
        path = folder / name
        if not os.path.lexists(path):
            continue
        if any(read.resolve().is_relative_to(path.resolve()) for read in job.reads):
            raise InputError(
                f"{path} is being read, and this run would replace it. Name another folder with "
                "--out."
            )
        if name not in ours:
            raise InputError(
                f"{path} is not from an earlier run, so it will not be replaced. Move it, or name "
                "another folder with --out."
            )


@contextmanager
def _changing(
    folder: Path, made: list[Path], stale: Collection[str], writes: Collection[str]
) -> Iterator[None]:
    """Set the stale files aside, and bring them back if the work leaves nothing to resume."""
    made = made or _missing(folder)
    aside = folder / _REPLACED
    staying = [name for name in writes if name not in stale and (folder / name).exists()]
    fresh = [name for name in (*writes, _RECORD) if name not in staying]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _remove(aside)
        aside.mkdir()
    except OSError as error:
        _remove_if_empty(made)
        raise _unwritable(folder, error) from error

    started = False
    try:
        for name in (*stale, _RECORD):
            if os.path.lexists(folder / name):
                (folder / name).rename(aside / name)
        started = True
        yield
    except BaseException as error:
        if started and not isinstance(error, InputError) and (folder / DATA).exists():
            error.add_note(f"To go on, repeat the command with --out {folder} --resume.")
            _remove(aside)
        else:
            for name in fresh if started else ():
                _remove(folder / name)
            for path in aside.iterdir():
                path.rename(folder / path.name)
            _remove_if_empty([aside, *made])
        raise
    _remove(aside)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
