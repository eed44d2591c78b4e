"""Columns of text as numbers, under either decimal mark.

1,234 is a thousand times 1.234, or the same. It is read as a decimal only where other numbers show
that mark to be the decimal one, and as thousands only where its own column shows that.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from metamodel.data.cells import Cells, Mask, as_mask
from metamodel.data.options import COMMA_MARK, POINT_MARK
from metamodel.data.spelling import BLANKS, TRUTHS
from simulators.arrays import Floats

_OTHER = {POINT_MARK: COMMA_MARK, COMMA_MARK: POINT_MARK}
_SPACERS = " \u00a0\u202f\u2009'’"
_EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}\s?%?$"
_PROBE = 200  # rows that are tried first, since they nearly always decide


@dataclass(frozen=True, eq=False)
class Numerals:
    """A column read under its likelier decimal mark, with NaN for a blank."""

    values: Floats
    mark: str = POINT_MARK
    is_proven: bool = False
    """Some cell has a mark and can be read in no other way."""
    bad: int | None = None
    """The first row that is no number under that mark."""
    doubtful: int | None = None
    """The first row like 1,234 that the column itself does not settle."""
    has_percents: bool = False


def read_numerals(cells: Cells, decimal: str | None, missing: frozenset[str]) -> Numerals:
    """`missing` holds more words for a blank, in lower case."""
    text = _without(cells.text, as_mask(pc.equal(cells.text, "")))
    if text.null_count == len(text):
        return Numerals(cells.stored)
    marks = [decimal] if decimal else [POINT_MARK, COMMA_MARK]
    found = None if missing else _read_plain(text, marks)
    if found is None:
        lower = pc.utf8_lower(text)
        blank = as_mask(pc.is_in(lower, pa.array(sorted(BLANKS | missing), lower.type)))
        text = _without(pc.replace_substring(lower, "−", "-"), blank)
        found = _read_plain(text, marks) or _read_truths(text) or _read_formatted(text, marks)
    values, mark, bad = found
    values = np.where(np.isnan(cells.stored), values, cells.stored)
    if bad.any():
        return Numerals(values, mark, bad=int(bad.argmax()))
    percents = bool(pc.any(pc.ends_with(text, "%")).as_py())
    proven, doubtful = (True, None) if decimal else _weigh(text, mark)
    return Numerals(values, mark, proven, None, doubtful, percents)


def _without(text: pa.Array, blank: Mask) -> pa.Array:
    return pc.if_else(blank, pa.scalar(None, text.type), text) if blank.any() else text


def _cast(text: pa.Array) -> Floats:
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _read_plain(text: pa.Array, marks: list[str]) -> tuple[Floats, str, Mask] | None:
    """The quick way, for a column of bare numbers."""
    for mark in marks:
        try:
            for part in (text[:_PROBE], text):
                if mark == COMMA_MARK and _has(part, POINT_MARK).any():
                    return None
                values = _cast(part if mark == POINT_MARK else pc.replace_substring(part, ",", "."))
        except pa.ArrowInvalid:
            continue
        return values, mark, np.zeros(len(text), dtype=bool)
    return None


def _read_truths(text: pa.Array) -> tuple[Floats, str, Mask] | None:
    which = pc.index_in(text, pa.array(list(TRUTHS), text.type))
    if which.null_count > text.null_count:
        return None
    return _cast(which), POINT_MARK, np.zeros(len(text), dtype=bool)


def _read_formatted(text: pa.Array, marks: list[str]) -> tuple[Floats, str, Mask]:
    """With thousands marks or per cent signs. Also finds the cells that are no numbers."""
    given = as_mask(text.is_valid())
    faults = {m: given & ~as_mask(pc.match_substring_regex(text, _grammar(m))) for m in marks}
    mark = min(faults, key=lambda mark: faults[mark].sum())
    bad, is_percent = faults[mark], _has(text, "%")
    if not bad.any() and is_percent.any() and not is_percent[given].all():
        # Is the 12 among 11% and 13% twelve, or 0.12?
        bad = is_percent if 2 * is_percent.sum() < given.sum() else given & ~is_percent
    bare = pc.replace_substring_regex(_without(text, bad), f"[{_OTHER[mark]}{_SPACERS}]", "")
    # An exponent rounds 12.3% as 0.123 is rounded, which dividing by 100 would not.
    bare = pc.replace_substring(pc.replace_substring(bare, mark, "."), "%", "e-2")
    return _cast(bare), mark, bad


def _grammar(mark: str) -> str:
    grouped = "|".join(rf"[1-9]\d{{0,2}}([{g}]\d{{3}})+" for g in _OTHER[mark] + _SPACERS)
    digits = rf"(\d+|{grouped})([{mark}]\d*)?|[{mark}]\d+"
    return rf"^[+-]?(({digits})(e[+-]?\d+|[{_SPACERS[:3]}]?%)?|inf|infinity)$"


def _weigh(text: pa.Array, mark: str) -> tuple[bool, int | None]:
    """Whether the column proves its mark, and the first cell that it leaves in doubt."""
    as_decimal, as_thousands = (_evidence(text, one) for one in (mark, _OTHER[mark]))
    if as_thousands[0]:
        return True, None
    return as_decimal[0], as_decimal[1] if as_thousands[1] is None else as_thousands[1]


def _evidence(text: pa.Array, sign: str) -> tuple[bool, int | None]:
    """Whether a cell with this sign is clear; if none is, the first row that has the sign."""
    for part in (text[:_PROBE], text):
        rows = np.flatnonzero(_has(part, sign))
        if not as_mask(pc.match_substring_regex(part.take(rows), _EITHER_WAY)).all():
            return True, None
    return False, int(rows[0]) if len(rows) else None


def _has(text: pa.Array, sign: str) -> Mask:
    # The column's bytes are searched far faster as a whole than cell by cell.
    content = text.buffers()[2]
    if len(text) > _PROBE and content and sign.encode() not in content.to_pybytes():
        return np.zeros(len(text), dtype=bool)
    return as_mask(pc.match_substring(text, sign))
