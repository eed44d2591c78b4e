"""A table's columns by name, as cells or numbers, with messages that say where a fault is."""

from collections.abc import Collection, Sequence
from functools import cache

import numpy as np

from metamodel.data.cells import Cells
from metamodel.data.grid import Grid
from metamodel.data.header import no_data
from metamodel.data.margins import find_margins
from metamodel.data.numerals import Numerals, read_numerals
from metamodel.data.options import COMMA_MARK, POINT_MARK, ReadOptions
from metamodel.data.spelling import NUMBER_LIKE, TRUTHS, not_a_number, parse_number
from metamodel.data.text import for_shell, listed, loosely, quoted, tidy
from metamodel.errors import InputError, warn
from simulators.arrays import Floats
from simulators.errors import suggest

_NEAR_THE_END = 10


class Table:
    """Use `select` to keep the rows that are runs, then read columns, then `tell` the guesses."""

    def __init__(self, grid: Grid, options: ReadOptions | None = None) -> None:
        self.source, self.options = grid.source, options or ReadOptions()
        self.names = list(grid.names)
        self.notes = list(grid.notes)
        self._grid, self._column = grid, cache(grid.column)
        self._rows = np.arange(len(grid.row_labels))
        self._selected: dict[str, int] = {}
        self._numerals: dict[tuple[int, bool], Numerals] = {}
        self._by_loose_name: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            self._by_loose_name.setdefault(loosely(name), []).append(position)

    def __len__(self) -> int:
        return len(self._rows)

    def positions(self, name: str) -> list[int]:
        """The columns with that name, or if none has it exactly, in another case or spacing."""
        if name in self._selected:
            return [self._selected[name]]
        if (number := self.options.columns.get(name)) is not None:
            if number > len(self.names):
                raise InputError(
                    f"{self.source}: --column {name}={number}, but it has only {len(self.names)}."
                )
            return [number - 1]
        alike = self._by_loose_name.get(loosely(name), [])
        return [k for k in alike if self.names[k] == name] or alike

    def select(self, names: Sequence[str]) -> None:
        """Find these columns, and leave out the rows that are not runs."""
        for name in self.options.columns.keys() - set(names):
            if name not in self.names:
                raise InputError(
                    f"--column {name}: no such column is needed. {suggest(name, names)}"
                )
        # Exact names choose first, so that k is never read for K as well.
        for name in sorted(names, key=lambda name: name not in self.names):
            free = [k for k in self.positions(name) if k not in self._selected.values()]
            self._selected[name] = self._only(name, free, names)
        used = {position: self._column(position) for position in self._selected.values()}
        has_footer = self.options.last_row is None
        empty, other = find_margins(self._grid, self._column, used, has_footer=has_footer)
        self._rows = np.flatnonzero(~(empty | other))
        if not len(self):
            raise no_data(self.source)
        self._refuse_ragged_rows()
        if other.any():
            rows = listed(map(str, self._grid.row_labels[other]), 5)
            as_runs = f"rows {rows}, which are not runs" if other.sum() > 1 else ""
            self.notes.append(f"skipped {as_runs or f'row {rows}, which is not a run'}")

    def is_selected(self, name: str) -> bool:
        return any(position in self._selected.values() for position in self.positions(name))

    def cells(self, name: str) -> Cells:
        return self._column(self._position(name)).take(self._rows)

    def numbers(self, names: Sequence[str], *, allow_blank: bool = False) -> Floats:
        """The named columns as (rows, names) finite numbers, with NaN for an allowed blank."""
        self.preview(names, allow_blank=allow_blank)
        return np.column_stack([self._finite(name, allow_blank) for name in names])

    def preview(self, names: Sequence[str], *, allow_blank: bool = False) -> None:
        """Let columns that will be read later show which decimal mark the table uses."""
        for name in names:
            self._read(name, allow_blank)

    def holds_text(self, name: str) -> bool:
        return self._read(name, False).bad is not None or self.cells(name)[0].lower() in TRUTHS

    def refuse(self, row: int, name: str, reason: str) -> InputError:
        """The error for one cell, given its row's position."""
        return InputError(f"{self.source}: row {self.row_label(row)}, column {name}: {reason}")

    def refuse_blank(self, row: int, name: str) -> InputError:
        reason = "the value is missing. Fill it in, or remove the row."
        return self.refuse(row, name, reason + self._ending(row))

    def row_label(self, row: int) -> str:
        return tidy(str(self._grid.row_labels[self._rows[row]]))

    def tell(self) -> None:
        if self.notes:
            warn(f"{self.source}: {'; '.join(dict.fromkeys(self.notes))}.")

    def _position(self, name: str) -> int:
        return self._only(name, self.positions(name), [name])

    def _only(self, name: str, positions: list[int], wanted: Collection[str]) -> int:
        if not positions:
            named = [tidy(other) for other in self.names if other]
            unclaimed = [other for other in named if other not in wanted]
            hint = suggest(name, unclaimed) or f"It has only {listed(named)}."
            raise InputError(f"{self.source}: there is no column {name}. {hint}")
        first, *others = positions
        for other in others:
            a, b = self._column(first), self._column(other)
            if not (a.text.equals(b.text) and np.array_equal(a.stored, b.stored, equal_nan=True)):
                raise InputError(
                    f"{self.source}: columns {first + 1} and {other + 1} are both called {name}. "
                    f"Rename one, or choose with --column {for_shell(f'{name}={first + 1}')}."
                )
        return first

    def _refuse_ragged_rows(self) -> None:
        ragged = np.flatnonzero(np.isin(self._rows, list(self._grid.ragged)))
        for row in ragged[:1]:
            count = self._grid.ragged[self._rows[row]]
            raise InputError(
                f"{self.source}: row {self.row_label(row)}: it has {count} "
                f"cell{'s' * (count != 1)}, but the header has {len(self.names)}. Look for a "
                f"missing separator, or one inside a number or text.{self._ending(row)}"
            )

    def _ending(self, row: int) -> str:
        if not row or len(self) - row > _NEAR_THE_END or self.source in ("DataFrame", "array"):
            return ""
        return f" If the runs end above it, give --last-row {self.row_label(row - 1)}."

    def _read(self, name: str, allow_blank: bool) -> Numerals:
        key = self._position(name), allow_blank
        if key not in self._numerals:
            missing = frozenset(
                word.strip().lower() for word in self.options.missing if allow_blank
            )
            self._numerals[key] = read_numerals(self.cells(name), self.options.decimal, missing)
        return self._numerals[key]

    def _finite(self, name: str, allow_blank: bool) -> Floats:
        read = self._read(name, allow_blank)
        if read.bad is not None:
            raise self.refuse(read.bad, name, self._why_no_number(name, read.bad, allow_blank))
        if read.doubtful is not None:
            self._settle_mark(name, read, read.doubtful)
        if read.mark == COMMA_MARK and read.is_proven and not self.options.decimal:
            self.notes.append("read commas as decimal marks")
        if read.has_percents:
            self.notes.append(f"read {name} as fractions (50% is 0.5)")
        values = read.values
        if allow_blank and (codes := [parse_number(word) for word in self.options.missing]):
            is_code = np.isin(values, [code for code in codes if code is not None])
            values = np.where(is_code, np.nan, values)
        if (infinite := np.isinf(values)).any():
            row = int(infinite.argmax())
            remedy = self._if_failed(self.cells(name)[row]) if allow_blank else "Correct it."
            raise self.refuse(row, name, f"the value is infinite. {remedy}")
        if not allow_blank and (blank := np.isnan(values)).any():
            raise self.refuse_blank(int(blank.argmax()), name)
        if allow_blank and (row_of_code := _failure_code(values)) is not None:
            code = f"{values[row_of_code]:.0f}"
            reason = f"{code} is unlike all the other numbers. {self._if_failed(code)}"
            warn(str(self.refuse(row_of_code, name, reason)))
        return values

    def _why_no_number(self, name: str, row: int, allow_blank: bool) -> str:
        cell = self.cells(name)[row]
        for mark in (POINT_MARK, COMMA_MARK):
            if read_numerals(self.cells(name).take(np.array([row])), mark, frozenset()).bad is None:
                like = (
                    "as --decimal says" if self.options.decimal else "like the rest of its column"
                )
                return f"{quoted(cell)} is not written {like}. Write all of its numbers alike."
        if allow_blank and not NUMBER_LIKE.match(cell):
            return f"{not_a_number(cell)} {self._if_failed(cell)}{self._ending(row)}"
        return not_a_number(cell) + self._ending(row)

    def _if_failed(self, cell: str) -> str:
        word = for_shell(tidy(cell)) if len(cell) <= 40 else "TEXT"
        return f"If it marks a failed run, give --missing {word}."

    def _settle_mark(self, name: str, read: Numerals, row: int) -> None:
        """Accept a cell like 1,234 as a decimal if the table shows that, or else refuse it."""
        cell = self.cells(name)[row]
        shown = {other.mark for other in self._numerals.values() if other.is_proven}
        if read.mark in cell and shown == {read.mark}:
            return
        if read.mark == POINT_MARK and POINT_MARK in cell and COMMA_MARK not in shown:
            # Where a point marks thousands, spreadsheets save with semicolons or tabs.
            if self._grid.separator in (",", " ", None):
                return
            if len(self.names) == 1:
                self.notes.append(f"read the point in {cell} as a decimal mark")
                return
        small, large = cell.replace(",", "."), cell.replace(",", "").replace(".", "")
        as_small, as_large = ("comma", "point") if "," in cell else ("point", "comma")
        raise self.refuse(
            row,
            name,
            f"{quoted(cell)} could be {small} or {large}. Give --decimal {as_small} for the first, "
            f"or --decimal {as_large} for the second.",
        )


def _failure_code(values: Floats) -> int | None:
    """The first row with a number such as -999 that is nothing like the rest of its column."""
    negative, others = np.unique(values[values < 0]), values[values >= 0]
    # Among measurements that are otherwise never negative, even -1 stands out.
    if negative.size == 1 and not negative[0] % 1 and np.count_nonzero(others % 1) >= 5:
        return int((values < 0).argmax())
    is_code = np.isin(np.abs(values), [10**digits - 1 for digits in range(2, 10)])
    rest = values[~is_code & ~np.isnan(values)]
    if not is_code.any() or len(rest) < 2:
        return None
    is_far = is_code & (np.abs(values - np.median(rest)) > 5 * np.ptp(rest))
    return int(is_far.argmax()) if is_far.any() else None
