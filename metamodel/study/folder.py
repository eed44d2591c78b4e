"""Claiming a run folder without harming anything there."""

import itertools
import json
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from metamodel.errors import InputError
from metamodel.files import StrPath, remove, write_atomically
from metamodel.run_files import (
    CHECKPOINTS,
    DATA,
    DESIGN,
    RECORD,
    SIMULATION_FILES,
    STORE,
    STORE_LOG,
    STUDY,
    TENSORBOARD,
    TRAINING_FILES,
    VALIDATION,
)
from metamodel.sampling.running.store import Store
from metamodel.study.record import Changes, read_record

_KNOWN = (STUDY, DESIGN, DATA, VALIDATION, *SIMULATION_FILES, *TRAINING_FILES)
_LOCK = ".lock"
# What --overwrite replaces waits here until the new run has something to show.
_REPLACED = ".replaced"
# Bad input, or stopping an overwrite, undoes a command unless it wastes this much simulation.
_SECONDS_WORTH_KEEPING = 10.0


@dataclass(frozen=True)
class Claim:
    """What a command needs of a folder."""

    name: str
    """The folder's name under runs/, if the user chose none."""
    identity: Mapping[str, Any]
    """Plain values that must be unchanged for the command to be resumed."""
    writes: Collection[str]
    reads: Collection[Path]
    keeps: Collection[str] = ()
    """What must stay as it is, if it is there."""


@contextmanager
def claim_folder(
    out: StrPath | None, claim: Claim, *, overwrite: bool, resume: bool
) -> Iterator[Path]:
    """The claimed folder, locked. If the command fails with nothing worth keeping, all is put back.

    The same command goes on by itself, and so does a larger one. `resume` also lets it replace
    finished results by those of a smaller campaign or another model.
    """
    if overwrite and resume:
        raise InputError("--overwrite starts afresh and --resume goes on. Choose one.")
    made: list[Path] = []
    if out is not None or overwrite or resume:
        folder = Path(_earlier_folder(claim.name, resume) if out is None else out)
    elif unfinished := _unfinished_folder(claim):
        folder = unfinished
    else:
        folder, made = _make_numbered_folder(claim.name)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. --out takes a folder.")
    with _locking(folder, made):
        record = read_record(folder)
        ours = [name for name in _KNOWN if name in record.get("files", ())]
        stale = _stale(folder, claim, record, ours, overwrite=overwrite, resume=resume)
        _refuse_harm(folder, claim, ours, stale)
        staying = [name for name in ours if name not in stale]
        record = {"files": sorted({*staying, *claim.writes}), "identity": claim.identity}
        with _changing(folder, stale, claim.writes):
            write_atomically(folder / RECORD, json.dumps(record, indent=1).encode())
            yield folder
            record["finished"] = True
            write_atomically(folder / RECORD, json.dumps(record, indent=1).encode())


def _stale(
    folder: Path,
    claim: Claim,
    record: Mapping[str, Any],
    ours: list[str],
    *,
    overwrite: bool,
    resume: bool,
) -> list[str]:
    """The earlier run's files that must go."""
    afresh = "--overwrite to start afresh (other files stay), or --out to name another folder."
    if overwrite or not record:
        if not (overwrite or resume) and any(map(_is_content, folder.iterdir())):
            raise InputError(f"{folder} is not empty. Use {afresh}")
        return [name for name in ours if name not in claim.keeps]
    changes = Changes.between(record.get("identity", {}), claim.identity)
    if changes.obstacle:
        raise InputError(
            f"{folder} is not empty, and cannot be resumed: {changes.obstacle}. Use {afresh}"
        )
    if not resume and (changes.shrinks or (changes.retrains and record.get("finished"))):
        other = "fewer runs" if changes.shrinks else "another model"
        raise InputError(
            f"{folder} is not empty, and this would replace its results with those of {other}. "
            f"Use --resume to do so with the runs that are there, {afresh}"
        )
    return [name for name in (CHECKPOINTS, TENSORBOARD) if name in ours and changes.retrains]


def _is_content(path: Path) -> bool:
    return path.name not in (_LOCK, _REPLACED) and not path.match(".*.part")


@contextmanager
def _locking(folder: Path, made: list[Path]) -> Iterator[None]:
    """The system frees the lock when its process ends, however that happens."""
    made = made or _missing(folder)
    lock = FileLock(folder / _LOCK, blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another command is working in {folder}. Wait for it, or name another with --out."
        ) from None
    except OSError as error:
        _remove_if_empty(made)
        raise _unwritable(folder, error) from error
    try:
        yield
    finally:
        if not (folder / RECORD).exists():
            with suppress(OSError):
                (folder / _LOCK).unlink()
        lock.release()
        _remove_if_empty(made)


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


def _unfinished_folder(claim: Claim) -> Path | None:
    """The last numbered folder in which this very command was cut short."""
    for folder in reversed(list(itertools.takewhile(Path.exists, _numbered_folders(claim.name)))):
        record = read_record(folder)
        is_same = record.get("identity") == json.loads(json.dumps(claim.identity))
        if is_same and not record.get("finished"):
            return folder
    return None


def _earlier_folder(name: str, latest: bool) -> Path:
    taken = list(itertools.takewhile(Path.exists, _numbered_folders(name)))
    return taken[-1] if taken and latest else next(_numbered_folders(name))


def _missing(folder: Path) -> list[Path]:
    return [path for path in (folder, *folder.parents) if not path.exists()]


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"{folder} cannot be written ({error.strerror}). Name another folder with --out."
    )


def _refuse_harm(folder: Path, claim: Claim, ours: Collection[str], stale: Collection[str]) -> None:
    for name in (*claim.writes, *stale):
        path = folder / name
        if not os.path.lexists(path):
            continue
        if any(read.resolve().is_relative_to(path.resolve()) for read in claim.reads):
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
def _changing(folder: Path, stale: Collection[str], writes: Collection[str]) -> Iterator[None]:
    """Set the stale files aside, and bring them back if the work leaves nothing to resume."""
    aside = folder / _REPLACED
    staying = [name for name in writes if name not in stale and (folder / name).exists()]
    # A log that a crash left belongs with its store.
    staying += [STORE_LOG] if STORE in staying else []
    fresh = [name for name in (*writes, RECORD) if name not in staying]
    try:
        for scrap in (aside, *folder.glob(".*.part")):
            remove(scrap)
        aside.mkdir()
    except OSError as error:
        raise _unwritable(folder, error) from error

    started = False
    try:
        for name in stale:
            if os.path.lexists(folder / name):
                (folder / name).rename(aside / name)
        # Copied, since a crash must never leave a run's files without a record.
        for name in (RECORD, *({STUDY, DESIGN} & set(staying))):
            if (folder / name).exists():
                write_atomically(aside / name, (folder / name).read_bytes())
        started = True
        yield
    except BaseException as error:
        if started and _is_worth_keeping(folder, fresh, error, replaces=DATA in stale):
            error.add_note(f"The runs so far are kept in {folder}. Repeat the command to go on.")
        else:
            for name in fresh if started else ():
                remove(folder / name)
            for path in aside.iterdir():
                path.replace(folder / path.name)
        remove(aside)
        raise
    remove(aside)


def _is_worth_keeping(
    folder: Path, fresh: Collection[str], error: BaseException, *, replaces: bool
) -> bool:
    is_bad_input = isinstance(error, InputError)
    if STORE not in fresh or not (folder / STORE).exists():
        return not is_bad_input and any((folder / name).exists() for name in (DATA, STORE))
    try:
        with closing(Store(folder / STORE)) as store:
            is_hasty = is_bad_input or (replaces and not (folder / DATA).exists())
            return store.seconds_of_work() > (_SECONDS_WORTH_KEEPING if is_hasty else 0)
    except OSError:
        return True  # A full disk is no reason to delete runs.


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
