"""Finding the row of names among titles and notes, and a name in that row."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from metamodel.data.options import ReadOptions
from metamodel.data.spelling import NUMBER_LIKE
from metamodel.data.text import loosely, tidy, unescape_formula
from metamodel.errors import InputError

SEARCHED_ROWS = 200


class Header(NamedTuple):
    """A candidate. The greater is the likelier."""

    matches: int
    """How many of the wanted names it has."""
    words: int
    height: int
    """Minus its row's position, so that the first wins a tie."""
    rival: int | None = None
    """The position of a different row that has every wanted name too."""

    @property
    def position(self) -> int:
        return -self.height


def find_header(
    rows: Sequence[Sequence[str]], wanted: Collection[str], options: ReadOptions
) -> Header:
    """The row with most of the wanted names, or failing that with most words."""
    keys = {loosely(name) for name in wanted if name not in options.columns}
    positions = [options.header_row - 1] if options.header_row else range(len(rows))
    found: list[Header] = []
    complete: dict[tuple[str, ...], int] = {}
    for position in positions:
        cells = [cell for cell in rows[position] if cell.strip()] if position < len(rows) else []
        words = [cell for cell in cells if not NUMBER_LIKE.match(cell)]
        # A name may start with a digit, but most such cells are numbers and not worth tidying.
        names = cells if any(NUMBER_LIKE.match(key) for key in keys) else words
        spelt = tuple(loosely(as_name(cell)) for cell in names)
        found.append(Header(len(keys.intersection(spelt)), len(words), -position))
        if keys and found[-1].matches == len(keys):
            complete.setdefault(spelt, position)
    best = max(found, default=Header(0, 0, 0))
    return best._replace(rival=next((p for p in complete.values() if p != best.position), None))


def settle(header: Header, rows: Sequence[Sequence[str]], source: str) -> list[str]:
    """The header's names, or InputError if there is no telling which row that is."""
    if not any(cell.strip() for row in rows[header.position :] for cell in row):
        raise no_data(source)
    if header.rival is not None:
        first, second = sorted([header.position + 1, header.rival + 1])
        raise InputError(
            f"{source}: rows {first} and {second} could both be the header. Choose with "
            "--header-row, and end a table that has another below it with --last-row."
        )
    if not header.matches and not header.words:
        raise InputError(
            f"{source}: row {header.position + 1} holds no names. Add a row of column names, or "
            "point to it with --header-row."
        )
    return [as_name(cell) for cell in rows[header.position]]


def notes_on(header: Header, rows: Sequence[Sequence[str]], options: ReadOptions) -> list[str]:
    above = any(cell.strip() for row in rows[: header.position] for cell in row)
    return [f"took row {header.position + 1} as the header"] * (above and not options.header_row)


def as_name(cell: str) -> str:
    return unescape_formula(tidy(cell))


def no_data(source: str) -> InputError:
    return InputError(f"{source}: it has no data. A table is a row of names, then its rows.")
