"""Finding one run's results, as JSON or CSV, among whatever else a program printed."""

import codecs
import csv
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from simulators.adapters.results import Result, read_result

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity|nan)", re.IGNORECASE)
_BLANKS = ("", "NA", "null", "None")
_JSON_START = re.compile(r"^(\{|\[\s*\{)", re.MULTILINE)
_FORMS = (
    'Print one JSON object, such as {"wait": 3.2}, or a CSV header and one row, on lines of their '
    "own and with a point as the decimal mark."
)


class UnclearAnswer(ValueError):
    """The message follows the program's name."""


def decode(printed: bytes) -> str:
    is_wide = printed.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = printed.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    return re.sub(r"\r+\n?", "\n", text).strip()


def read_answer(text: str, wanted: Sequence[str], unnamed: str) -> Result:
    """Where several things could be the answer, only one may hold any of the `wanted` outputs."""
    objects, rest = _json_objects(text)
    lines = [line.strip(" ") for line in rest.split("\n") if line.strip()]
    found = [
        (read_result(entries, "", unnamed), rows)
        for entries, rows in [*objects, *_tables(lines, unnamed)]
    ]
    found = [(result, rows) for result, rows in found if result.values or result.others]
    fitting = [one for one in found if {*one[0].values, *one[0].others} & {*wanted}]
    found = fitting or [one for one in found if one[0].values] or found
    if not found:
        raise UnclearAnswer(f"gave no results. {_FORMS}")
    if len(found) > 1:
        raise UnclearAnswer(
            f"gave {len(found)} sets of results, where one run has one. Print the others to "
            "standard error, or write the results to {result_file}."
        )
    result, rows = found[0]
    if rows > 1:
        raise UnclearAnswer(f"gave {rows} rows of results, where one run has one. {_FORMS}")
    return result


def _json_objects(text: str) -> tuple[list[tuple[Any, int]], str]:
    """Each object that starts a line, with the length of the list it heads; and the other text."""
    decoder = json.JSONDecoder(object_pairs_hook=_entries)
    objects, rest, position = [], [], 0
    for match in _JSON_START.finditer(text):
        if match.start() < position:
            continue
        try:
            found, end = decoder.raw_decode(text, match.start())
        except (json.JSONDecodeError, RecursionError):
            continue
        objects.append((found[0], len(found)) if isinstance(found, list) else (found, 1))
        rest.append(text[position : match.start()])
        position = end
        if text[end : end + 80].lstrip(" ,").startswith("{"):
            raise UnclearAnswer(f"gave several JSON objects on one line. {_FORMS}")
    return objects, "".join([*rest, text[position:]])


def _entries(pairs: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name, value in pairs:
        if name in entries:
            raise UnclearAnswer(f"gave {name} twice. Give each result a name of its own.")
        # R and MATLAB write a number as a list of one.
        entries[name] = value[0] if isinstance(value, list) and len(value) == 1 else value
    return entries


def _tables(lines: list[str], unnamed: str) -> Iterator[tuple[Any, int]]:
    """The first row under each header, and how many rows there are."""
    for index, line in enumerate(lines):
        if _NUMBER.fullmatch(line) and (index == 0 or lines[index - 1].endswith((".", ":", "!"))):
            yield {unnamed: float(line)}, _count_rows(lines, index, ",", 1)
        separator = max(",;\t", key=line.count)
        header = _cells(line, separator)
        if line.endswith((".", ":", "!")) or any(map(_NUMBER.fullmatch, header)):
            continue
        if rows := _count_rows(lines, index + 1, separator, len(header)):
            row = map(_value, _cells(lines[index + 1], separator))
            yield _entries([pair for pair in zip(header, row, strict=True) if pair[0]]), rows


def _count_rows(lines: list[str], start: int, separator: str, width: int) -> int:
    for index in range(start, len(lines)):
        cells = _cells(lines[index], separator)
        if len(cells) != width or all(isinstance(_value(cell), str) for cell in cells if cell):
            return index - start
    return len(lines) - start


def _cells(line: str, separator: str) -> list[str]:
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in row]


def _value(cell: str) -> float | str | None:
    if cell in _BLANKS:
        return None
    return float(cell) if _NUMBER.fullmatch(cell) else cell
