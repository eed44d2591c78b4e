"""Measuring a Parquet file before it is unpacked, since a few bytes can stand for many rows."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from metamodel.data import limits


def check_layout(layout: Any, source: str) -> None:
    """From the file's own index. A cell that holds a list counts once for each entry."""
    limits.check_shape(source, layout.num_rows, layout.num_columns)
    widths = [layout.schema.column(k).length or 0 for k in range(layout.num_columns)]
    rows = cells = size = 0
    for group in map(layout.row_group, range(layout.num_row_groups)):
        rows += group.num_rows
        for position, width in enumerate(widths):
            chunk = group.column(position)
            cells += chunk.num_values
            size += max(chunk.total_uncompressed_size, width * chunk.num_values)
    limits.check_shape(source, rows, layout.num_columns, cells)
    limits.check_unpacked(source, size)


def unpacked_size(column: Any) -> int:
    """The bytes that a column takes once each cell has its own copy of its text."""
    if isinstance(column, pa.ChunkedArray):
        return sum(map(unpacked_size, column.chunks))
    if isinstance(column, pa.StructArray):
        return sum(map(unpacked_size, column.flatten()))
    if isinstance(column, pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray):
        return unpacked_size(column.values)
    if isinstance(column, pa.DictionaryArray) and not pa.types.is_primitive(column.type.value_type):
        lengths = pc.binary_length(column.dictionary).take(column.indices)
        return int(pc.sum(lengths).as_py() or 0)
    return int(column.nbytes)
