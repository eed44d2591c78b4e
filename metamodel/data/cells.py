"""One column as it was saved, before anything is made of it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Rows = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Cells:
    """Text, and the cells that were stored as numbers, to which no decimal mark applies."""

    text: pa.Array
    """Without spaces around it. Empty for a blank or a stored number."""
    stored: NDArray[np.float64]
    """NaN for a blank or text."""

    @classmethod
    def of_text(cls, text: pa.Array) -> "Cells":
        trimmed = pc.utf8_trim_whitespace(text.cast(pa.large_string()).fill_null(""))
        whole = trimmed.combine_chunks() if isinstance(trimmed, pa.ChunkedArray) else trimmed
        return cls(whole, np.broadcast_to(np.nan, len(text)))

    @classmethod
    def of_numbers(cls, numbers: NDArray[np.float64]) -> "Cells":
        return cls(pa.repeat(pa.scalar("", pa.large_string()), len(numbers)), numbers)

    @classmethod
    def of_values(cls, values: Iterable[Any]) -> "Cells":
        values = list(values)
        text = pa.array(["" if _is_number(one) else spell(one) for one in values], pa.string())
        numbers = [float(one) if _is_number(one) else math.nan for one in values]
        return cls(cls.of_text(text).text, np.array(numbers, dtype=np.float64))

    def __len__(self) -> int:
        return len(self.stored)

    def __getitem__(self, row: int) -> str:
        return self.text[int(row)].as_py() or spell(self.stored[row])

    def take(self, rows: Rows) -> "Cells":
        if len(rows) and (np.diff(rows) == 1).all():
            span = slice(int(rows[0]), int(rows[-1]) + 1)
            return Cells(self.text[span], self.stored[span])
        return Cells(self.text.take(rows), self.stored[rows])

    def is_empty(self) -> Mask:
        return as_mask(pc.equal(self.text, "")) & np.isnan(self.stored)

    def matches(self, pattern: str) -> Mask:
        """Whether each cell's whole text matches, in any case."""
        return as_mask(pc.match_substring_regex(self.text, f"^(?:{pattern})$", ignore_case=True))

    def distinct(self) -> tuple[list[str], Rows]:
        """The different cells as text, and for each row which of them it holds."""
        encoded, is_stored = self.text.dictionary_encode(), ~np.isnan(self.stored)
        numbers, which = np.unique(self.stored[is_stored], return_inverse=True)
        words = encoded.dictionary.to_pylist()
        index = encoded.indices.to_numpy().astype(np.int64)
        index[is_stored] = len(words) + which
        present, index = np.unique(index, return_inverse=True)
        words += map(spell, numbers.tolist())
        return [words[k] for k in present], index


def as_mask(flags: pa.Array) -> Mask:
    return flags.fill_null(False).to_numpy(zero_copy_only=False)


def spell(value: Any) -> str:
    """A value as a cell would show it."""
    if _is_number(value):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    # A lone surrogate, from a name that was not UTF-8, has no place in Arrow.
    return "" if value is None else str(value).encode("utf-8", "replace").decode()


def _is_number(value: Any) -> bool:
    return isinstance(value, float | Real | Decimal) and not isinstance(value, bool)
