"""How long a run lasts: a count of jobs, or a span of time."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from simulators.engine.inputs import Number, Reader
from simulators.errors import SettingError
from simulators.quantities import non_negative

LENGTH_KEYS = ("jobs", "warmup", "horizon", "warmup_time")


class Length(NamedTuple):
    """What is measured comes after the warm-up. With neither limit, the model ends the run."""

    jobs: Number | None = None
    warmup: Number = 0
    horizon: Number | None = None
    warmup_time: Number = 0.0


def read_length(settings: Mapping[str, Any], reader: Reader) -> Length:
    """The length that the settings give."""
    given = {key: settings[key] for key in LENGTH_KEYS if settings.get(key) is not None}
    by_count = [key for key in ("jobs", "warmup") if key in given]
    by_time = [key for key in ("horizon", "warmup_time") if key in given]
    if by_count and by_time:
        raise SettingError(
            f"{by_count[0]} counts jobs and {by_time[0]} is a time. Give jobs with warmup, or "
            "horizon with warmup_time.",
            by_count[-1],
        )
    return Length(
        reader.count(given["jobs"], "jobs") if "jobs" in given else None,
        reader.count(given.get("warmup", 0), "warmup", least=0),
        reader.number(given["horizon"], "horizon") if "horizon" in given else None,
        reader.number(given.get("warmup_time", 0), "warmup_time", non_negative),
    )
