"""Measuring a zipped workbook before it is read. An xls has room for too few cells to matter."""

import io
import zlib
from collections.abc import Collection, Iterable
from contextlib import suppress
from copy import copy
from pathlib import PurePosixPath
from zipfile import BadZipFile, ZipFile

from metamodel.data import limits
from metamodel.data.sheet_extents import (
    Extent,
    ods_extents,
    shared_text_lengths,
    xlsb_extent,
    xlsx_extent,
    xlsx_titles,
)
from metamodel.data.text import tidy
from metamodel.errors import InputError

# A password gives a RuntimeError, and so does an unknown kind of compression.
ARCHIVE_ERRORS = (BadZipFile, EOFError, OSError, RuntimeError, UnicodeError, zlib.error)
_ZIP = b"PK"
_PART = 1 << 20


def check_archive(content: bytes, source: str) -> None:
    """What must be known before the workbook is opened, which reads all sheets of an ods."""
    if not content.startswith(_ZIP):
        return
    in_proportion = max(limits.FREELY_UNPACKED_BYTES, limits.MOST_INFLATION * len(content))
    most = min(in_proportion, limits.MOST_BYTES)
    with ZipFile(io.BytesIO(content)) as archive:
        limits.check_unpacked(source, sum(part.file_size for part in archive.infolist()), most)
        size = 0
        for part in map(copy, archive.infolist()):
            # Python would stop at the size that is claimed, but the workbook's reader does not.
            part.file_size = most + _PART
            with archive.open(part) as file:
                while piece := file.read(_PART):
                    size += len(piece)
                    limits.check_unpacked(source, size, most)
        if "content.xml" in archive.namelist():
            with archive.open("content.xml") as file:
                _check_extents(ods_extents(file), source)


def check_sheets(content: bytes, source: str, asked: Collection[str]) -> None:
    """The sheets of an xlsx that will be read, or all those of an xlsb."""
    if not content.startswith(_ZIP):
        return
    extents = []
    with ZipFile(io.BytesIO(content)) as archive:
        titles: dict[str, str] = {}
        lengths: list[int] = []
        for path in map(PurePosixPath, archive.namelist()):
            with suppress(KeyError):
                if path.name.lower() == "workbook.xml":
                    links = path.parent / "_rels" / f"{path.name}.rels"
                    titles = xlsx_titles(archive.open(str(path)), archive.open(str(links)))
                elif path.name.lower() == "sharedstrings.xml":
                    lengths = shared_text_lengths(archive.open(str(path)))
        for name in archive.namelist():
            path = PurePosixPath(name.replace("\\", "/").lower())
            title = titles.get(path.name)
            if path.parent.name == "worksheets" and path.suffix == ".bin":
                extents.append(xlsb_extent(archive.read(name)))
            elif title in asked or (title is None and path.parent.name == "worksheets"):
                extents.append(xlsx_extent(archive.open(name), title or "", lengths))
    _check_extents(extents, source)


def _check_extents(extents: Iterable[Extent], source: str) -> None:
    cells = unstored = characters = 0
    for sheet in extents:
        place = f"{source}, sheet {tidy(sheet.title)}" if sheet.title else source
        cells += sheet.rows * sheet.columns
        unstored += sheet.rows * sheet.columns - sheet.stored
        characters += sheet.characters
        if unstored > limits.MOST_UNSTORED_CELLS:
            raise InputError(
                f"{place}: it reaches row {sheet.rows:,} and column {sheet.columns:,}, which makes "
                f"over {limits.MOST_UNSTORED_CELLS:,} blank or repeated cells, the limit. Delete "
                "any stray cells far from the table, or save the table as CSV."
            )
        limits.check_shape(place, sheet.rows, sheet.columns, cells)
        limits.check_unpacked(place, characters)
