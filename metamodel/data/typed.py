"""Workbooks, Parquet files and DataFrames, whose cells know whether they are numbers, as Grids."""

import io
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from metamodel.data import limits
from metamodel.data.cells import Cells, spell
from metamodel.data.grid import Grid
from metamodel.data.header import SEARCHED_ROWS, as_name, find_header, no_data, notes_on, settle
from metamodel.data.options import ReadOptions
from metamodel.data.parquet_size import check_layout, unpacked_size
from metamodel.data.text import listed, loosely, tidy
from metamodel.data.workbook_size import ARCHIVE_ERRORS, check_archive, check_sheets
from metamodel.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def read_workbook(
    content: bytes, source: str, wanted: Collection[str], options: ReadOptions
) -> Grid:
    """The chosen sheet, or else the only one that has the wanted names."""
    from python_calamine import CalamineError, CalamineWorkbook

    def top(name: str) -> list[list[str]]:
        count = min(SEARCHED_ROWS + (options.header_row or 0), options.last_row or 2**31)
        rows = sheets[name].to_python(skip_empty_area=False, nrows=count)
        return [[spell(cell) for cell in row] for row in rows]

    try:
        # The reader lays out every cell at once, and ends the process if memory runs out.
        check_archive(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = book.sheet_names
        asked = titles if options.sheet is None else [_named_sheet(titles, options.sheet, source)]
        check_sheets(content, source, asked)
        sheets = {name: book.get_sheet_by_name(name) for name in asked}
    except (CalamineError, *ARCHIVE_ERRORS) as error:
        raise InputError(
            f"{source}: it cannot be read as a workbook ({error}). Unpack it if it is an archive, "
            "or save it again with no password."
        ) from error
    heads = {name: top(name) for name, sheet in sheets.items() if sheet.height}
    headers = {name: find_header(head, wanted, options) for name, head in heads.items()}
    if not headers:
        raise no_data(source)
    most = max(header.matches for header in headers.values())
    name, *others = (name for name, header in headers.items() if header.matches == most)
    if others:
        raise InputError(
            f"{source}: it has several sheets that could be meant: "
            f"{listed(map(tidy, [name, *others]))}. Choose one with --sheet."
        )

    header, head = headers[name], heads[name]
    source = f"{source}, sheet {tidy(name)}" if len(titles) > 1 else source
    names = settle(header, head, source)
    rows = sheets[name].to_python(skip_empty_area=False)[header.position + 1 : options.last_row]
    notes = ["took this sheet for its column names"] * (len(heads) > 1)
    return Grid(
        source,
        names,
        lambda position: Cells.of_values(row[position] for row in rows),
        np.arange(len(rows)) + header.position + 2,
        notes + notes_on(header, head, options),
    )


def read_parquet(content: bytes, source: str, options: ReadOptions) -> Grid:
    from pyarrow import parquet

    try:
        layout = parquet.ParquetFile(pa.BufferReader(content)).metadata
        check_layout(layout, source)
        # Text stays as a dictionary, so that its size is known before each row gets a copy.
        texts = range(layout.num_columns)
        file = parquet.ParquetFile(pa.BufferReader(content), metadata=layout, read_dictionary=texts)
        table = file.read()[: options.last_row]
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{source}: it cannot be read as Parquet ({error}). Copy or export it again."
        ) from error
    limits.check_unpacked(source, sum(map(unpacked_size, table.columns)))
    names = [as_name(name) for name in table.column_names]
    return Grid(source, names, lambda k: _arrow_cells(table.column(k)), np.arange(len(table)) + 1)


def read_frame(frame: "pd.DataFrame", options: ReadOptions) -> Grid:
    frame = frame.iloc[: options.last_row]
    if not len(frame):
        raise InputError("DataFrame: it has no rows.")

    def column(position: int) -> Cells:
        series = frame.iloc[:, position]
        if series.dtype.kind in "iuf":
            return Cells.of_numbers(series.to_numpy(dtype=np.float64, na_value=np.nan))
        return Cells.of_values(series.astype(object).where(series.notna(), None))

    names = [str(name) for name in frame.columns]
    return Grid("DataFrame", names, column, frame.index.to_numpy())


def read_arrays(columns: Mapping[str, NDArray[np.float64]]) -> Grid:
    arrays = list(columns.values())
    rows = np.arange(len(arrays[0]))
    return Grid("array", list(columns), lambda k: Cells.of_numbers(arrays[k]), rows)


def _named_sheet(titles: list[str], sheet: str | int, source: str) -> str:
    alike = [title for title in titles if loosely(title) == loosely(str(sheet))]
    if isinstance(sheet, str) and alike:
        return sheet if sheet in titles else alike[0]
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    raise InputError(f"{source}: there is no sheet {sheet}. It has {listed(map(tidy, titles))}.")


def _arrow_cells(column: Any) -> Cells:
    kind = column.type
    if pa.types.is_dictionary(kind):
        if pa.types.is_string(kind.value_type):  # which holds only 2 GB
            column = column.cast(pa.dictionary(kind.index_type, pa.large_string()))
        return _arrow_cells(column.cast(column.type.value_type))
    if pa.types.is_float32(kind):
        # By way of text, so that 0.1 stays 0.1.
        return _arrow_cells(column.cast(pa.string()).cast(pa.float64()))
    if pa.types.is_floating(kind) or pa.types.is_integer(kind):
        return Cells.of_numbers(column.cast(pa.float64(), safe=False).to_numpy())
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return Cells.of_text(column)
    return Cells.of_values(column.to_pylist())
