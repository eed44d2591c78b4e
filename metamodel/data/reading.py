"""Opening a table, whatever kind of file it is. The kind is told by content, not by name."""

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from metamodel.data import limits, typed
from metamodel.data.delimited import read_delimited
from metamodel.data.options import ReadOptions
from metamodel.data.table import Table
from metamodel.data.text import decode, read_bytes
from metamodel.errors import InputError
from simulators.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

# A zip archive (xlsx, xlsb, ods), or the container of an xls.
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET = b"PAR1\x15"
_COMPRESSED = (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")


def read_table(
    path: str | os.PathLike[str],
    wanted: Collection[str],
    options: ReadOptions | None = None,
    labels: Iterable[str] = (),
) -> Table:
    """`wanted` names show which row is the header; they and any `labels`, which code page."""
    source, options = os.fspath(path), options or ReadOptions()
    content = read_bytes(path, limits.MOST_BYTES, "Keep fewer runs or columns.")
    if content.startswith(_COMPRESSED):
        raise InputError(f"{source}: it is compressed. Unpack it first.")
    if content.startswith(_WORKBOOKS):
        options.refuse(["encoding"], source, "a workbook")
        return Table(typed.read_workbook(content, source, wanted, options), options)
    if content.startswith(_PARQUET) or content[:4] == content[-4:] == _PARQUET[:4]:
        options.refuse(["sheet", "encoding", "header_row"], source, "a Parquet file")
        return Table(typed.read_parquet(content, source, options), options)
    options.refuse(["sheet"], source, "a text file")
    text, guess = decode(content, source, options.encoding, [*wanted, *labels])
    del content  # which may be gigabytes
    grid = read_delimited(text, source, wanted, options)
    if guess:
        grid = replace(
            grid, notes=[f"read the text as {guess} (else give --encoding)", *grid.notes]
        )
    return Table(grid, options)


def frame_table(frame: "pd.DataFrame", options: ReadOptions | None = None) -> Table:
    options = options or ReadOptions()
    options.refuse(["sheet", "encoding", "header_row"], "DataFrame", "a DataFrame")
    return Table(typed.read_frame(frame, options), options)


def array_table(columns: Mapping[str, Floats]) -> Table:
    return Table(typed.read_arrays(columns))
