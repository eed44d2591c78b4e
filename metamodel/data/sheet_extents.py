"""How far a sheet's filled cells reach, found without keeping them.

The size that a sheet declares is no guide: formatting stretches it, and some programs leave it out.
"""

import string
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import PurePosixPath
from typing import IO
from xml.parsers import expat

Attributes = dict[str, str]
_XLSB_ROW, _XLSB_FILLED_CELLS = 0, range(2, 12)
_CONTROLS = bytes(set(range(1, 32)) - set(b"\t\n\r"))


@dataclass
class Extent:
    title: str = ""
    rows: int = 0
    columns: int = 0
    stored: int = 0
    """The cells that are written out in the file."""
    characters: int = 0
    """Of texts that are stored once and used in many cells."""

    def include(self, row: int, column: int) -> None:
        self.stored += 1
        if row > self.rows:
            self.rows = row
        if column > self.columns:
            self.columns = column


def xlsx_titles(workbook: IO[bytes], links: IO[bytes]) -> dict[str, str]:
    """Each sheet's title, by the name of its file in lower case."""
    titles, files = {}, {}

    def start(tag: str, given: Attributes) -> None:
        if tag == "sheet":
            link = next((given[key] for key in given if _local(key) == "id"), "")
            titles[link] = given.get("name", "")
        elif tag == "Relationship":
            files[given.get("Id")] = PurePosixPath(given.get("Target", "")).name.lower()

    _scan(workbook, start)
    _scan(links, start)
    return {files[link]: title for link, title in titles.items() if link in files}


def shared_text_lengths(file: IO[bytes]) -> list[int]:
    lengths = [0]

    def start(tag: str, given: Attributes) -> None:
        if tag == "si":
            lengths.append(0)

    def text(piece: str) -> None:
        lengths[-1] += len(piece)

    _scan(file, start, text)
    return lengths[1:]


def xlsx_extent(file: IO[bytes], title: str, shared_lengths: Sequence[int]) -> Extent:
    extent = Extent(title)
    row = column = 0
    is_shared = False

    def start(tag: str, given: Attributes) -> None:
        nonlocal row, column, is_shared
        if tag == "c":
            is_shared, column = given.get("t") == "s", column + 1
            if address := given.get("r"):
                letters = address.rstrip(string.digits)
                row, column = _whole(address[len(letters) :], row), _column_number(letters)
        elif tag in ("v", "is"):
            extent.include(row, column)
        elif tag == "row":
            row, column = _whole(given.get("r"), row + 1), 0

    def text(piece: str) -> None:
        if is_shared and (index := _whole(piece, len(shared_lengths))) < len(shared_lengths):
            extent.characters += shared_lengths[index]

    _scan(file, start, text)
    return extent


def ods_extents(file: IO[bytes]) -> list[Extent]:
    """A row or a cell may stand for any number like it."""
    extents = [Extent()]
    row = column = height = copies = 0

    def start(tag: str, given: Attributes) -> None:
        nonlocal row, column, height, copies
        if tag == "table":
            extents.append(Extent(given.get("table:name", "")))
            row = copies = 0
        elif tag == "table-row":
            height = _whole(given.get("table:number-rows-repeated"), 1)
            row, column = row + height, 0
        elif tag in ("table-cell", "covered-table-cell"):
            width = _whole(given.get("table:number-columns-repeated"), 1)
            column, copies = column + width, width * height
            if any(key.endswith(("value", "value-type", "formula")) for key in given):
                extents[-1].include(row, column)
                extents[-1].characters += copies * len(given.get("office:string-value", ""))

    def text(piece: str) -> None:
        extents[-1].characters += copies * len(piece.strip())

    _scan(file, start, text)
    return extents


def xlsb_extent(content: bytes) -> Extent:
    """A sheet is a series of records: a kind, a length, and a body that starts with its place."""
    extent = Extent()
    row = position = 0
    with suppress(IndexError):
        while position < len(content):
            kind, position = _seven_bits_a_byte(content, position, 2)
            length, position = _seven_bits_a_byte(content, position, 4)
            place = int.from_bytes(content[position : position + 4], "little") + 1
            if kind == _XLSB_ROW:
                row = place
            elif kind in _XLSB_FILLED_CELLS:
                extent.include(row, place)
            position += length
    return extent


def _seven_bits_a_byte(content: bytes, position: int, longest: int) -> tuple[int, int]:
    number = 0
    for k in range(longest):
        number |= (content[position + k] & 0x7F) << 7 * k
        if content[position + k] < 0x80:
            break
    return number, position + k + 1


def _scan(
    file: IO[bytes],
    start: Callable[[str, Attributes], None],
    text: Callable[[str], None] | None = None,
) -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, given: start(_local(tag), given)
    parser.CharacterDataHandler = text
    # The workbook's reader forgives control characters, and reports most other faults.
    with file, suppress(expat.ExpatError, LookupError, ValueError):
        while part := file.read(1 << 20):
            parser.Parse(part.translate(None, _CONTROLS))


@lru_cache(maxsize=256)
def _local(name: str) -> str:
    return name.rpartition(":")[2]


@lru_cache(maxsize=1 << 15)
def _column_number(letters: str) -> int:
    number = 0
    for letter in letters[:12].upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _whole(digits: str | None, default: int) -> int:
    return int(digits[:30]) if digits and digits.isdecimal() else default
