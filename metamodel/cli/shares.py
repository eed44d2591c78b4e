"""The split that `allocate --start` is given."""

import re

from metamodel.errors import InputError

_SHARE = re.compile(r"\s*(?:([^=\s]+)\s*=\s*)?([+-]?\d{1,18})\s*")


def read_start(text: str) -> list[int] | dict[str, int]:
    """Shares in the order of the inputs, as in 3,5,7, or by name, as in a=3,b=5,c=7."""
    items = text.split(",")
    shares = [(match[1], int(match[2])) for match in map(_SHARE.fullmatch, items) if match]
    names = [name for name, _ in shares if name]
    if len(shares) < len(items) or len(names) not in (0, len(shares)):
        raise InputError(
            f"--start {text}: give whole numbers in the order of the inputs, as in 3,5,7, or "
            "name each, as in a=3,b=5,c=7."
        )
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"--start {text}: {name} is given twice. Remove one.")
    return dict(shares) if names else [share for _, share in shares]
