"""How large a table may be. Reading one at these limits takes tens of gigabytes."""

from metamodel.errors import InputError

MOST_BYTES = 4_000_000_000
"""Of a file, and of what a workbook or Parquet file unpacks to."""
MOST_PIPED_BYTES = 250_000_000
"""Lower, because a pipe shows its length only once the memory is spent."""
MOST_ROWS = 10_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 150_000_000
LONGEST_LINE = 5_000_000
MOST_UNSTORED_CELLS = 20_000_000
"""A workbook's blank or repeated cells, which take memory though they take no room in its file."""
MOST_INFLATION, FREELY_UNPACKED_BYTES = 200, 100_000_000
"""A real workbook unpacks to some ten times its size."""


def check_shape(source: str, rows: int, columns: int, cells: int = 0) -> None:
    """`cells` counts where it is more than rows times columns."""
    fewer_rows = "Keep fewer runs, or split the table."
    fewer_columns = "Keep only the columns that are needed, with a row for each run."
    for count, most, noun, remedy in [
        (rows, MOST_ROWS, "rows", fewer_rows),
        (columns, MOST_COLUMNS, "columns", fewer_columns),
        (max(cells, rows * columns), MOST_CELLS, "cells", "Keep fewer runs or columns."),
    ]:
        if count > most:
            raise InputError(
                f"{source}: it has {count:,} {noun}, and the limit is {most:,}. {remedy}"
            )


def check_unpacked(source: str, size: int, most: int | None = None) -> None:
    if size > (most := most or MOST_BYTES):
        raise InputError(
            f"{source}: it unpacks to more than {in_bytes(most)}, the limit for this file. Save "
            "only the runs and columns that are needed, as CSV."
        )


def in_bytes(size: int) -> str:
    for unit, name in [(10**9, "GB"), (10**6, "MB"), (10**3, "kB")]:
        if size >= unit:
            return f"{size / unit:,.1f}".removesuffix(".0") + f" {name}"
    return f"{size} bytes"
