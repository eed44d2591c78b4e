"""Columns as CSV. Every table that the package writes is made here."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metamodel.data.text import escape_formula

_ROWS_AT_ONCE = 1 << 16


def format_csv(
    columns: Mapping[str, NDArray[Any]], categories: Mapping[str, Sequence[str]] | None = None
) -> str:
    """CSV whose numbers read back to the same bits, with NaN left blank.

    A column that has `categories` holds their positions, and is written as their text.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    labels = {name: pa.array(map(_cell, known)) for name, known in (categories or {}).items()}

    def spell(name: str, values: NDArray[Any]) -> pa.Array:
        if name in labels:
            return labels[name].take(values.astype(np.int64))
        blank = np.isnan(values) if values.dtype.kind == "f" else None
        return pa.array(values, mask=blank).cast(pa.string()).fill_null("")

    parts = [",".join(map(_cell, columns))]
    for start in range(0, max(map(len, columns.values())), _ROWS_AT_ONCE):
        cells = [spell(n, values[start : start + _ROWS_AT_ONCE]) for n, values in columns.items()]
        parts.append("\n".join(pc.binary_join_element_wise(*cells, ",").to_pylist()))
    return "\n".join([*parts, ""])


def _cell(text: str) -> str:
    text = escape_formula(text)
    # Where a spreadsheet splits at semicolons, what follows one could be a formula too.
    needs_quotes = any(sign in text for sign in ',;"\t\r\n')
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text
