"""Which column of a table of runs is what: the inputs, point, replication, outputs and slopes."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from metamodel.data.text import listed, loosely
from metamodel.errors import InputError, warn
from simulators.errors import suggest

if TYPE_CHECKING:
    from metamodel.data.table import Table

POINT = "point"
REPLICATION = "replication"
_SLOPE = re.compile(r"d ?\((.+)\) ?/ ?d ?\((.+)\)", re.I)
# What pandas calls an index that it saved and read again.
_UNNAMED = re.compile(r"|Unnamed: \d+")

Names = str | Iterable[str]


def slope_column(output: str, input_: str) -> str:
    return f"d({output})/d({input_})"


def slope_columns(
    outputs: Sequence[str], inputs: Sequence[str], dydx: NDArray[np.float64]
) -> dict[str, NDArray[np.float64]]:
    """(rows, outputs, inputs) slopes as named columns."""
    return {
        slope_column(output, input_): dydx[:, k, j]
        for k, output in enumerate(outputs)
        for j, input_ in enumerate(inputs)
    }


def as_names(names: Names) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def check_names(inputs: Sequence[str], outputs: Sequence[str]) -> None:
    if not inputs or not outputs:
        raise InputError("Name at least one input and one output.")
    for name, count in Counter([*inputs, *outputs]).items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{name!r} cannot name an input or output. Use some text.")
        if name in inputs and name in outputs:
            raise InputError(f"{name} is both an input and an output. Make it one or the other.")
        if count > 1:
            raise InputError(f"{name} is named {count} times. Name each input and output once.")


def refuse_reserved(names: Iterable[str]) -> None:
    """Refuse the names that would be taken for something else when a table is read back."""
    for name in names:
        if name in (POINT, REPLICATION) or _SLOPE.fullmatch(name):
            raise InputError(
                f"A column called {name} has its own meaning in a table of runs, so it cannot be "
                "an input or output. Rename it."
            )


def choose_columns(
    table: "Table", inputs: Names | None, outputs: Names | None
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The inputs and outputs: as named, or else as the order of our own columns tells."""
    named = [name for name in table.names if not _UNNAMED.fullmatch(name)]
    before, after = _split_at_labels(named)
    if (inputs is None and not before) or (outputs is None and not after):
        shown = listed(name for name in named if not _SLOPE.fullmatch(name))
        raise InputError(
            f"{table.source}: say which columns are the inputs and which are the outputs "
            f"(--inputs a,b --outputs y). It has {shown}."
        )
    inputs = before if inputs is None else as_names(inputs)
    outputs = after if outputs is None else as_names(outputs)
    check_names(inputs, outputs)
    refuse_reserved([*inputs, *outputs])
    table.select([*inputs, *outputs])
    unnamed = (name for name in dict.fromkeys(before) if not table.is_selected(name))
    if varying := [name for name in unnamed if len(table.cells(name).distinct()[0]) > 1]:
        warn(
            f"{table.source}: the runs also differ in {listed(varying)}. What is not named as "
            "an input will look like noise to the model.",
        )
    return inputs, outputs


def find_slopes(table: "Table", inputs: Sequence[str], outputs: Sequence[str]) -> list[str]:
    """The slope columns that the table has, as `slope_column` spells them."""
    found = {}
    for output in outputs:
        for input_ in inputs:
            name = slope_column(output, input_)
            for position in table.positions(name):
                # In a table with both k and K, the slope in one is not the slope in the other.
                parts = _SLOPE.fullmatch(header := table.names[position])
                pairs = zip(parts.groups(), (output, input_), strict=True) if parts else ()
                if header == name or all(_may_mean(table, *pair) for pair in pairs):
                    found[header] = name
    _refuse_misspelt_slopes(table, inputs, outputs, found)
    return list(found.values())


def has_points(table: "Table") -> bool:
    """Alone, a column called Point is some other program's, and may hold anything."""
    is_ours = POINT in table.names or bool(table.positions(POINT) and table.positions(REPLICATION))
    return is_ours and not table.is_selected(POINT)


def read_labels(table: "Table", name: str) -> NDArray[np.int64] | None:
    """The point or replication numbers, if the table has them."""
    if not has_points(table) or not table.positions(name) or table.is_selected(name):
        return None
    labels = table.numbers([name])[:, 0]
    if (bad := (labels != np.round(labels)) | (np.abs(labels) > 2**53)).any():
        row = int(bad.argmax())
        raise table.refuse(
            row,
            name,
            f"{labels[row]:g} cannot number a {name}. Use whole numbers, or rename the column if "
            "it means something else.",
        )
    return labels.astype(np.int64)


def _split_at_labels(names: list[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    keys = [loosely(name) for name in names]
    for at in range(len(keys)):
        if keys[at : at + 2] == [POINT, REPLICATION]:
            return tuple(names[:at]), tuple(n for n in names[at + 2 :] if not _SLOPE.fullmatch(n))
    return (), ()


def _may_mean(table: "Table", part: str, name: str) -> bool:
    return table.positions(name)[0] in table.positions(part) or not table.positions(part)


def _refuse_misspelt_slopes(
    table: "Table", inputs: Sequence[str], outputs: Sequence[str], found: dict[str, str]
) -> None:
    """A slope column that went unread would cost accuracy, and nobody would know why."""
    wanted = {slope_column(output, input_) for output in outputs for input_ in inputs}
    absent = {_bare(name): name for name in wanted.difference(found.values())}
    for name in table.names:
        if name in found or table.is_selected(name):
            continue
        place = f"{table.source}: column {name}"
        match = _SLOPE.fullmatch(name)
        if match and any(table.positions(p) and not table.is_selected(p) for p in match.groups()):
            continue  # The slope of, or in, a column that was left out.
        if _bare(name) in absent:
            raise InputError(f"{place}: to be read as a slope it must be {absent[_bare(name)]}.")
        if not match:
            continue
        for part, known, kind in zip(
            match.groups(), (outputs, inputs), ("output", "input"), strict=True
        ):
            if not table.positions(part):
                raise InputError(
                    f"{place}: there is no {kind} {part}. {suggest(part, known)} "
                    "Rename the column, or remove it."
                )
        if match[1] in inputs and match[2] in outputs:
            raise InputError(
                f"{place}: {match[1]} is an input and {match[2]} an output, but a slope is "
                "d(OUTPUT)/d(INPUT). Check which is which."
            )


def _bare(name: str) -> str:
    return re.sub(r"[\s()\[\]]", "", name).lower()
