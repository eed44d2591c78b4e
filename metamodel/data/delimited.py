"""Text with separators, as a Grid. Rows are numbered as a spreadsheet would show them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from metamodel.data import limits
from metamodel.data.cells import Cells, as_mask
from metamodel.data.grid import Grid
from metamodel.data.header import SEARCHED_ROWS, Header, find_header, notes_on, settle
from metamodel.data.options import ReadOptions
from metamodel.data.text import loosely
from metamodel.errors import InputError

# The first wins a tie, as in a single column, whose commas are then parts of numbers.
_SEPARATORS = ("\t", ";", ",", "|")
_SPACES = " "
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*(\r\n|\r|\n)', re.I)
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_LONGEST_CELL, _LONGEST_NAME = 2**31 - 1, 10_000


def read_delimited(text: str, source: str, wanted: Collection[str], options: ReadOptions) -> Grid:
    limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        return _read(text, source, wanted, options)
    except pa.ArrowInvalid as error:
        raise InputError(
            f"{source}: one cell runs on for tens of megabytes. Check its quotation marks."
        ) from error
    finally:
        csv.field_size_limit(limit)


def _read(text: str, source: str, wanted: Collection[str], options: ReadOptions) -> Grid:
    rows = _count_rows(text, source)
    separators: tuple[str, ...] = _SEPARATORS
    if declared := _SEPARATOR_LINE.match(text):
        # The line is emptied, not removed, so that rows keep their numbers.
        separators, text = (declared[1],), "\n" + text[declared.end() :]
    header, head, separator = _sniff(text, separators, wanted, options)
    if len(head) > header.position and sum(map(bool, head[header.position])) == 1:
        text, header, head, separator = _look_closer(
            text, (header, head, separator), separators, wanted, options
        )
    limits.check_shape(source, 0, max(map(len, head), default=0))
    names = settle(header, head, source)
    width = _usual_width(head[header.position + 1 :], len(names))
    if width == len(names) + 1 and _has_row_names(text, head[header.position + 1 :]):
        names = ["", *names]
    elif width >= len(names) or not any(names[width:]):
        # Only the header or only the rows may end in a separator.
        spare = any(any(row[len(names) :]) for row in head[header.position + 1 :][:20])
        names = names if spare else [*names, *[""] * width][:width]
    # Rows further down may be wider than the header.
    cells = 0 if separator == _SPACES else text.count(separator)
    limits.check_shape(source, rows, len(names), cells)

    content = text.encode()
    if separator == _SPACES or not separator.isascii() or not _is_regular(content, separator):
        records = _records(text, separator, source, header.position, options.last_row)
        content, delimiter = _rewrite(records), ","
    else:
        delimiter = separator
    table, odd = _parse(content, delimiter, len(names))
    count = min(len(table) + len(odd), options.last_row or len(table) + len(odd))
    order = _interleave(len(table), list(odd))[header.position + 1 : count]
    first = header.position + 1

    unread = dict(enumerate(table.columns))

    @cache
    def column(position: int) -> Cells:
        extra = [row[position] if position < len(row) else "" for row in odd.values()]
        # Each is let go once it is read, so that a large table is not held twice.
        parts = [*unread.pop(position).chunks, pa.array(extra, pa.large_string())]
        return Cells.of_text(pa.chunked_array(parts)).take(order)

    ragged = {k - first: len(row) for k, row in odd.items() if first <= k < count and any(row)}
    notes = notes_on(header, head, options)
    if b'"' in content and len(table) + len(odd) < content.count(b"\n"):
        notes += _swallowed_rows(table, list(odd), separator)
    return Grid(source, names, column, np.arange(first, count) + 1, notes, separator, ragged)


def _count_rows(text: str, source: str) -> int:
    """The lines after the first, or InputError if they are too many or one is too long."""
    rows = max(text.count("\n"), text.count("\r")) - text.endswith(("\n", "\r"))
    limits.check_shape(source, rows, 1)
    start = 0
    while (end := start + limits.LONGEST_LINE + 1) <= len(text):
        if not (following := max(text.rfind(mark, start, end) for mark in "\n\r") + 1):
            line = max(text.count(mark, 0, start) for mark in "\n\r") + 1
            raise InputError(
                f"{source}: line {line} is over the limit of {limits.LONGEST_LINE:,} characters. "
                "A table has a line for each run."
            )
        start = following
    return rows


_Sniffed = tuple[Header, list[list[str]], str]


def _sniff(
    text: str, separators: Iterable[str], wanted: Collection[str], options: ReadOptions
) -> _Sniffed:
    """The separator is the one under which a header shows best."""
    rows = min(SEARCHED_ROWS + (options.header_row or 0), options.last_row or 2**31)
    found = []
    for separator in separators:
        head = []
        for row in islice(_reader(_lines(text, separator), separator), rows):
            if len(row) > limits.MOST_COLUMNS:
                head.append(row)
                break  # It is refused if this separator wins.
            head.append(_uncommented([cell.strip() for cell in row], wanted, separator))
        searched = [[cell[:_LONGEST_NAME] for cell in row[: limits.MOST_COLUMNS]] for row in head]
        found.append((find_header(searched, wanted, options), head, separator))
    return max(found, key=_merit)


def _uncommented(row: list[str], wanted: Collection[str], separator: str) -> list[str]:
    """NumPy's savetxt puts a # before the header. A name such as "# servers" keeps its own."""
    if not row or not row[0].startswith("#"):
        return row
    if row[0] == "#" and separator == _SPACES:
        return row[1:]
    keys = set(map(loosely, wanted))
    is_comment = loosely(row[0]) not in keys and loosely(row[0][1:]) in keys
    return [row[0][1:].strip(), *row[1:]] if is_comment else row


def _merit(found: _Sniffed) -> tuple[int, int]:
    """The names matched, then the words in the header if the rows below are about as wide."""
    header, head, _ = found
    width = len(head[header.position]) if header.position < len(head) else 0
    fits = abs(_usual_width(head[header.position + 1 :], width) - width) <= 1
    return header.matches, header.words if fits or header.matches else 0


def _look_closer(
    text: str,
    plain: _Sniffed,
    separators: Iterable[str],
    wanted: Collection[str],
    options: ReadOptions,
) -> tuple[str, Header, list[list[str]], str]:
    """What seems one column may be whole lines in quotes, or columns aligned with spaces."""
    unwrapped = "".join(map(_unwrap, _LINE.findall(text)))
    inner = _sniff(unwrapped, separators, wanted, options)
    if _merit(inner) > _merit(plain):
        return unwrapped, *inner
    spaced = _sniff(text, [_SPACES], wanted, options)
    return text, *(spaced if spaced[0].matches > plain[0].matches else plain)


def _unwrap(line: str) -> str:
    wrapped = re.fullmatch(r'"((?:[^"]|"")*+)"[,;\t]*\s*', line)
    return wrapped[1].replace('""', '"') + "\n" if wrapped else line


def _lines(text: str, separator: str) -> Iterator[str]:
    lines = (match[0] for match in _LINE.finditer(text))
    return (line.strip() + "\n" for line in lines) if separator == _SPACES else lines


def _reader(lines: Iterable[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _usual_width(rows: list[list[str]], header: int) -> int:
    widths = Counter(len(row) for row in rows if any(row))
    return max(widths, key=lambda width: (widths[width], width == header), default=header)


def _has_row_names(text: str, rows: list[list[str]]) -> bool:
    """R's write.table numbers its rows, in quotes, and gives that column no cell in the header."""
    firsts = [row[0] for row in rows if any(row)]
    counted = firsts == [str(k + 1) for k in range(len(firsts))]
    return counted and any(row[-1] for row in rows if row) and '\n"1"' in text


def _is_regular(content: bytes, separator: str) -> bool:
    """Whether quotes only ever enclose whole cells. Arrow misreads any others without a word."""
    if b'"' not in content:
        return True
    ends = rf"\x{ord(separator):02x}\r\n"
    cell = rf'("([^"]|"")*"|[^"{ends}]*)'
    whole = pa.array([content], pa.large_binary())
    return bool(pc.match_substring_regex(whole, rf"\A({cell}[{ends}])*{cell}\z")[0].as_py())


def _records(
    text: str, separator: str, source: str, header: int, last_row: int | None
) -> Iterator[list[str]]:
    """Rows, forgiving a stray quotation mark so long as it takes in no other line."""
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for line in _lines(text, separator):
            taken.append(line)
            yield line

    for position, row in enumerate(islice(_reader(lines(), separator), last_row)):
        if len(taken) > 1 and position >= header:
            try:
                list(_reader(taken, separator, strict=True))
            except csv.Error as error:
                raise InputError(
                    f"{source}: row {position + 1}: it cannot be read as CSV ({error}). "
                    "Check its quotation marks."
                ) from error
        taken.clear()
        yield row


def _rewrite(records: Iterable[list[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(records)
    return text.getvalue().encode()


def _parse(content: bytes, separator: str, width: int) -> tuple[pa.Table, dict[int, list[str]]]:
    """The rows with `width` cells, and by position the others."""
    odd: dict[int, list[str]] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd[row.number - 1] = [cell.strip() for cell in next(_reader([row.text], separator), [])]
        return "skip"

    names = list(map(str, range(width)))
    table = arrow_csv.read_csv(
        pa.BufferReader(content if content.endswith((b"\n", b"\r")) else content + b"\n"),
        # Only a single thread knows the number of an odd row.
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 25),
        arrow_csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=b'"' in content,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
        ),
    )
    return table, odd


def _interleave(regular: int, odd: list[int]) -> np.ndarray:
    """For each row of the file, its place among the regular rows followed by the odd ones."""
    is_odd = np.zeros(regular + len(odd), dtype=bool)
    is_odd[odd] = True
    return np.where(is_odd, regular + is_odd.cumsum(), (~is_odd).cumsum()) - 1


def _swallowed_rows(table: pa.Table, odd: list[int], separator: str) -> list[str]:
    """Two ditto marks make one valid cell of all the rows between them."""
    rows = np.flatnonzero(_interleave(len(table), odd) < len(table))
    for column in table.columns:
        cells = pc.count_substring(column, separator).to_numpy() + 1
        holds_rows = as_mask(pc.match_substring(column.combine_chunks(), "\n"))
        if (holds_rows := holds_rows & (cells >= max(3, table.num_columns))).any():
            row = rows[holds_rows.argmax()] + 1
            return [f"took several lines as one cell in row {row} (check its quotation marks)"]
    return []
