"""Tables as they come in and go out. Every CSV file is read and written here."""

import csv
import io
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from metamodel.errors import InputError
from simulators.errors import suggest

if TYPE_CHECKING:
    import pandas as pd

# How NumPy, R and spreadsheets write a missing number.
_BLANKS = {"", "nan", "na", "n/a", "#n/a"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.ASCII | re.I)
# A spreadsheet runs a cell that starts like this, unless an apostrophe stands before it.
_FORMULA = re.compile(r"'*\s*[=+\-@]")


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of raw cells that remember where they came from, for the sake of messages.

    A cell becomes a number only when its column is asked for, so other columns may hold anything.
    """

    source: str
    columns: Mapping[str, Sequence[str] | NDArray[np.float64]]
    row_labels: Sequence[Any]

    def __len__(self) -> int:
        return len(self.row_labels)

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame") -> "Table":
        source = "DataFrame"
        names = [str(name) for name in frame.columns]
        _refuse_duplicates(names, source)
        if not len(frame):
            raise InputError(f"{source}: it has no rows.")
        columns: dict[str, Sequence[str] | NDArray[np.float64]] = {}
        for name, (_, column) in zip(names, frame.items(), strict=True):
            if column.dtype.kind in "biuf":
                columns[name] = column.to_numpy(dtype=np.float64, na_value=np.nan)
            else:
                cells = zip(column, column.isna(), strict=True)
                columns[name] = ["" if blank else str(cell) for cell, blank in cells]
        return cls(source, columns, list(frame.index))

    def numbers(self, names: Sequence[str], *, allow_blank: bool = False) -> NDArray[np.float64]:
        """The named columns as (rows, names) finite numbers, with NaN for an allowed blank."""
        self.require(names)
        return np.column_stack([self._column(name, allow_blank) for name in names])

    def require(self, names: Sequence[str]) -> None:
        for name in names:
            if name not in self.columns:
                unclaimed = [other for other in self.columns if other not in names]
                hint = suggest(name, unclaimed) or f"It has only {', '.join(self.columns)}."
                raise InputError(f"{self.source}: there is no column {name}. {hint}")

    def refuse(self, row: int, name: str, reason: str) -> InputError:
        """The error for one cell, given its row's position."""
        return InputError(f"{self.source}: row {self.row_labels[row]}, column {name}: {reason}")

    def _column(self, name: str, allow_blank: bool) -> NDArray[np.float64]:
        cells = self.columns[name]
        if isinstance(cells, np.ndarray):
            values = cells
        else:
            values = np.empty(len(cells))
            for row, cell in enumerate(cells):
                if (number := parse_number(cell)) is None:
                    raise self.refuse(row, name, not_a_number(cell))
                values[row] = number
        if (infinite := np.isinf(values)).any():
            remedy = "Leave it blank if it is unknown." if allow_blank else "Give a finite number."
            raise self.refuse(int(infinite.argmax()), name, f"the value is infinite. {remedy}")
        if not allow_blank and (blank := np.isnan(values)).any():
            reason = "the value is missing. Fill it in, or remove the row."
            raise self.refuse(int(blank.argmax()), name, reason)
        return values


def parse_number(text: str) -> float | None:
    """The number that the text spells: NaN for a blank, and None for anything else."""
    text = text.strip()
    if _NUMBER.fullmatch(text):
        return float(text)
    return math.nan if text.lower() in _BLANKS else None


def not_a_number(text: str) -> str:
    shown = text if len(text) <= 40 else text[:40] + "..."
    return f"{shown!r} is not a number. Write it like 1234.5, with no units or commas."


def read_table(path: str | os.PathLike[str]) -> Table:
    """Read comma-separated UTF-8 with one header row. Rows are numbered as the file's lines."""
    source = os.fspath(path)
    text = read_text(path, save_as='"CSV UTF-8"')
    _refuse_other_separators(text, source)
    reader = csv.reader(io.StringIO(text, newline=""), strict=True, skipinitialspace=True)
    rows: dict[int, list[str]] = {}
    line = 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                rows[line] = cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{source}: row {line}: it cannot be read as CSV ({error}). Check its quotation marks."
        ) from error
    if len(rows) < 2:
        raise InputError(f"{source}: it has no data. A table is a row of names, then its rows.")

    header = [_unescape(cell.strip()) for cell in rows.pop(min(rows))]
    if all(_NUMBER.fullmatch(name) for name in header):
        raise InputError(f"{source}: the first row holds numbers. Add a row of column names.")
    _refuse_duplicates(header, source)
    for line, cells in rows.items():
        if len(cells) != len(header):
            found = "1 cell" if len(cells) == 1 else f"{len(cells)} cells"
            raise InputError(
                f"{source}: row {line}: it has {found}, but the header has {len(header)}. Look "
                "for a missing comma, a comma inside a number, or a title above the header."
            )
    columns = zip(header, zip(*rows.values(), strict=True), strict=True)
    return Table(source, {name: cells for name, cells in columns if name}, list(rows))


def read_text(path: str | os.PathLike[str], save_as: str = "UTF-8") -> str:
    """A UTF-8 file's text, without any byte order mark. InputError if it cannot be had."""
    source = os.fspath(path)
    try:
        content = Path(path).read_bytes()
    except FileNotFoundError as error:
        raise InputError(f"{source}: there is no such file. Check the path.") from error
    except IsADirectoryError as error:
        raise InputError(f"{source}: it is a folder. Name a file inside it.") from error
    except OSError as error:
        raise InputError(f"{source}: it cannot be read ({error.strerror}).") from error
    if b"\0" in content:
        raise InputError(f"{source}: it is not UTF-8 text. Save it as {save_as}.")
    try:
        return content.decode("utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}: line {line} is not UTF-8. Save it as {save_as}.") from error


def format_csv(columns: Mapping[str, NDArray[Any]]) -> str:
    """Columns of numbers as CSV that reads back to the same bits, with NaN left blank."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(f"'{name}" if _FORMULA.match(name) else name for name in columns)
    writer.writerows(zip(*map(_format_column, columns.values()), strict=True))
    return text.getvalue()


def _format_column(column: NDArray[Any]) -> Iterable[str]:
    return ("" if math.isnan(x) else repr(x).removesuffix(".0") for x in column.tolist())


def _unescape(name: str) -> str:
    return name.removeprefix("'") if _FORMULA.match(name) else name


def _refuse_other_separators(text: str, source: str) -> None:
    header = re.sub(r'"[^"]*"', "", re.split(r"[\r\n]", text.lstrip(), maxsplit=1)[0])
    for separator, called in {";": "semicolons", "\t": "tabs", "|": "bars"}.items():
        if header.count(separator) > header.count(","):
            raise InputError(
                f"{source}: its columns are separated by {called}. Save it with commas between "
                "the columns and a point as the decimal mark."
            )


def _refuse_duplicates(header: Sequence[str], source: str) -> None:
    for name, count in Counter(header).items():
        if name and count > 1:
            first, second, *_ = (k + 1 for k, other in enumerate(header) if other == name)
            raise InputError(
                f"{source}: columns {first} and {second} are both called {name}. "
                "Rename or remove one."
            )
