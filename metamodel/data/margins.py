"""The rows below a header that are not runs: blanks, units, repeated headers, totals and notes."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from metamodel.data.cells import Cells, Mask
from metamodel.data.grid import Grid
from metamodel.data.spelling import BLANKS, NUMBER_LIKE
from metamodel.data.text import loosely

_TOTAL = (
    r"(grand |sub-? ?|overall )?(totals?|sum|mean|averages?|avg\.?)|overall|std\.? ?dev\.?|stdev"
    r"|standard deviation|summe|gesamt|gesamtergebnis|ergebnis|mittelwert|moyenne|somme|totale"
    r"|totaal|promedio|suma|итого|合计|合計|平均"
)
# These might as well name a scenario.
_STATISTIC = r"min|max|minimum|maximum|median|count|n|sd|std|variance|half.?width|all"
_AFTERWORD = r"( ?\(.*\)| of .*)? ?:?"
_LABEL_COLUMNS = 3
_LONGEST_FOOTER = 50
_SAMPLE = 200


def find_margins(
    grid: Grid, column: Callable[[int], Cells], used: Mapping[int, Cells], *, has_footer: bool
) -> tuple[Mask, Mask]:
    """The rows with nothing in them, and those with something that is not a run."""
    leading = [column(k) for k in range(min(_LABEL_COLUMNS, len(grid.names)))]
    unfilled = np.logical_and.reduce([cells.is_empty() for cells in used.values()])
    # Too many cells may have pushed the values out of their columns.
    unfilled[[row for row, cells in grid.ragged.items() if cells > len(grid.names)]] = False
    empty = unfilled & np.logical_and.reduce([cells.is_empty() for cells in leading])
    other = unfilled | _repeated_headers(grid, used)
    for row in grid.ragged:
        other[row] |= leading[0][row].startswith(("#", "```"))
    for position, cells in enumerate(leading):
        if position not in used and _is_numeric(cells):
            other |= _summaries(cells)

    rows = np.flatnonzero(~other)
    if len(rows) > 1 and _is_units(used, rows[0], rows[1]):
        other[rows[0]], rows = True, rows[1:]
    if has_footer:
        other[_footer(grid, leading, used, rows)] = True
    return empty, other & ~empty


def _repeated_headers(grid: Grid, used: Mapping[int, Cells]) -> Mask:
    """As where files were joined end to end."""
    rows = np.arange(len(grid.row_labels))
    for position, cells in used.items():
        rows = rows[cells.take(rows).matches(re.escape(grid.names[position]).replace("\\ ", " "))]
    return np.isin(np.arange(len(grid.row_labels)), rows)


def _summaries(cells: Cells) -> Mask:
    """Where a column that numbers the runs says Mean or Total instead, as after each scenario."""
    totals = cells.matches(f"(.* )?({_TOTAL}){_AFTERWORD}")
    return totals | cells.matches(f"({_STATISTIC}){_AFTERWORD}") if totals.any() else totals


def _is_numeric(cells: Cells) -> bool:
    sample = [cells[row] for row in range(min(_SAMPLE, len(cells)))]
    return 3 * sum(bool(NUMBER_LIKE.match(cell)) for cell in sample) > len(sample)


def _is_alone(cells: Cells, row: int) -> bool:
    """Whether no other row has this one's text. A category would be there again."""
    return cells.text.index(cells.text[int(row)]).as_py() == row and (
        cells.text[int(row) + 1 :].index(cells.text[int(row)]).as_py() < 0
    )


def _is_remark(used: Mapping[int, Cells], row: int) -> bool:
    filled = [cells for cells in used.values() if cells[row]]
    if any(NUMBER_LIKE.match(cells[row]) or cells[row].lower() in BLANKS for cells in filled):
        return False
    return all(_is_alone(cells, row) for cells in filled)


def _is_units(used: Mapping[int, Cells], row: int, following: int) -> bool:
    above_numbers = [cells[row] for cells in used.values() if NUMBER_LIKE.match(cells[following])]
    if not above_numbers or not _is_remark(used, row):
        return False
    # Over a single column of numbers, a word may as well be a slip.
    return len(above_numbers) > 1 or above_numbers[0].startswith(("(", "["))


def _footer(
    grid: Grid, leading: list[Cells], used: Mapping[int, Cells], rows: np.ndarray
) -> list[int]:
    footer: list[int] = []
    unsure: list[int] = []
    for row in rows[:0:-1][:_LONGEST_FOOTER].tolist():
        first = next((cells for cells in leading if cells[row]), leading[0])
        label, is_short = first[row], grid.ragged.get(row, len(grid.names)) < len(grid.names)
        has_gap = is_short or not all(cells[row] for cells in used.values())
        is_statistic = re.fullmatch(f"({_STATISTIC}){_AFTERWORD}", label, re.I)
        is_total = re.fullmatch(f"({_TOTAL}){_AFTERWORD}", label, re.I)
        is_note = is_short and loosely(label)[:1].isalpha() and _is_numeric(first)
        is_summary = (is_total or (is_statistic and _is_numeric(first))) and _is_alone(first, row)
        if is_note or (has_gap and _is_remark(used, row)):
            footer.append(row)
        elif is_summary:
            footer += [*unsure, row]
            unsure = []
        elif is_statistic and _is_alone(first, row):
            unsure.append(row)
        else:
            break
    return footer
