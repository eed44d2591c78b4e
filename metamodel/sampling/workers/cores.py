"""How many workers are meant."""

import os
from numbers import Integral

from metamodel.arguments import ArgumentError
from metamodel.errors import InputError

AUTO = "auto"
VARIABLE = "METAMODEL_WORKERS"


def chosen_count(workers: object) -> int | None:
    """The user's number, from the argument or else the environment, or None if there is none."""
    if isinstance(workers, Integral) and not isinstance(workers, bool) and int(workers) >= 1:
        return int(workers)
    if not (isinstance(workers, str) and workers == AUTO):
        raise ArgumentError("workers", f"expected auto or a whole number from 1, not {workers!r}.")
    given = os.environ.get(VARIABLE, "").strip()
    if given in ("", AUTO):
        return None
    if not given.isdecimal() or int(given) < 1:
        raise InputError(f"{VARIABLE} is {given!r}. Set it to a whole number from 1, or unset it.")
    return int(given)


def usable_cores() -> int:
    from joblib import cpu_count  # It knows of affinity and of cgroup quotas.

    return int(cpu_count())
