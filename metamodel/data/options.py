"""What the user may say to settle a table that could be read in more than one way."""

import codecs
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any, Self

from metamodel.errors import InputError
from simulators.errors import suggest

POINT_MARK, COMMA_MARK = ".", ","
_MARKS = {"point": POINT_MARK, "comma": COMMA_MARK, ".": POINT_MARK, ",": COMMA_MARK}


@dataclass(frozen=True)
class ReadOptions:
    """Each is a keyword of `Dataset.load`, and an option of `fit`. Rows count from 1."""

    sheet: str | int | None = None
    """A workbook's sheet, by name or number."""
    decimal: str | None = None
    encoding: str | None = None
    header_row: int | None = None
    last_row: int | None = None
    missing: tuple[str, ...] = ()
    """What else stands for an unknown output, such as "failed" or -999."""
    categories: tuple[str, ...] = ()
    """Inputs that are categories, whatever they look like."""
    integers: tuple[str, ...] = ()
    """Inputs that are counts, so that no answer is 4.7 servers."""
    columns: Mapping[str, int] = field(default_factory=dict)
    """The number of the column to read for a name."""

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        known = [one.name for one in fields(cls)]
        for name in keywords:
            if name not in known:
                raise InputError(f"{name} is not an option for a table. {suggest(name, known)}")
        given = {name: value for name, value in keywords.items() if value is not None}
        for name in given.keys() & {"missing", "categories", "integers"}:
            several = isinstance(given[name], Iterable) and not isinstance(given[name], str)
            given[name] = tuple(map(str, given[name] if several else [given[name]]))
        if "decimal" in given:
            if (mark := _MARKS.get(str(given["decimal"]).lower())) is None:
                raise InputError(f"--decimal is {given['decimal']!r}. Give point or comma.")
            given["decimal"] = mark
        return cls(**given)

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping):
            raise InputError("columns gives a column's number for a name, as in {'wait': 7}.")
        counts = {"--header-row": self.header_row, "--last-row": self.last_row}
        counts |= {f"--column {name}": number for name, number in self.columns.items()}
        for option, number in counts.items():
            if number is not None and not (isinstance(number, Integral) and number >= 1):
                raise InputError(f"{option} is {number!r}. Give a whole number, counting from 1.")
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError, ValueError) as error:
                raise InputError(
                    f"There is no encoding called {self.encoding}. Give one such as utf-8, cp1252 "
                    "or shift_jis."
                ) from error

    def refuse(self, names: Iterable[str], source: str, kind: str) -> None:
        """An option that cannot apply was meant for some other file."""
        for name in names:
            if getattr(self, name) is not None:
                option = "--" + name.replace("_", "-")
                raise InputError(f"{source}: {option} does not apply to {kind}. Leave it out.")
