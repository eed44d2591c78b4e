"""What every kind of file is first read into."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from metamodel.data.cells import Cells


@dataclass(frozen=True, eq=False)
class Grid:
    """The names in a header, and the rows below it."""

    source: str
    names: Sequence[str]
    column: Callable[[int], Cells]
    """By position. A column is read only when it is asked for, so the rest may hold anything."""
    row_labels: NDArray[Any]
    """For messages: a spreadsheet's row numbers, or a DataFrame's index."""
    notes: Sequence[str] = ()
    """What was guessed so far."""
    separator: str | None = None
    ragged: Mapping[int, int] = field(default_factory=dict)
    """By position, how many cells each row has that has not one for each name."""
