"""What a run folder was asked to do, and whether another command may go on with it."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from metamodel.run_files import RECORD
from metamodel.training.settings import FREE_ON_RESUME

TABLE_DIGEST = "the design's points"
MODEL_DIGEST = "the model's files"

_SIZES = ("sampling.points", "sampling.replications", "sampling.max_points")
# These follow from the sizes, or leave the stored runs as good as they were.
_FREE = (
    "sampling.audit_runs",
    "sampling.grown_from",
    "sampling.target_error",
    "sampling.timeout",
    "validation.",
    *(f"model.{key}" for key in FREE_ON_RESUME),
)


@dataclass(frozen=True)
class Changes:
    """Between the command that made a folder and this one."""

    obstacle: str = ""
    """Why the two cannot share the folder."""
    shrinks: bool = False
    retrains: bool = False

    @classmethod
    def between(cls, before: Mapping[str, Any], now: Mapping[str, Any]) -> "Changes":
        if before.keys() - now.keys():
            return cls("it was made by another command")
        # Sections that the earlier command had no use for, such as `model` for simulate, are free.
        old = dict(flatten(before))
        new = dict(flatten(json.loads(json.dumps({key: now[key] for key in before}))))
        changed = [key for key in old | new if old.get(key) != new.get(key)]
        free = (*_FREE, *_SIZES, "model.")
        # A longer table of points reuses the runs of the rows that are as they were.
        free += (f"digests.{TABLE_DIGEST}",) * (_SIZES[0] in changed)
        for key in changed:
            if key.startswith("digests.") and not key.startswith(free):
                return cls(f"{key.removeprefix('digests.')} differ")
            if not key.startswith(free):
                return cls(
                    f"{key} was {json.dumps(old.get(key))} and is now {json.dumps(new.get(key))}"
                )
        return cls(
            shrinks=any((new.get(key) or 0) < (old.get(key) or 0) for key in _SIZES),
            retrains=any(key.startswith("model.") and not key.startswith(_FREE) for key in changed),
        )


def read_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
