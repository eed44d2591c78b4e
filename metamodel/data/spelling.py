"""How one number, or the lack of one, is written."""

import math
import re

from metamodel.data.text import quoted

# How NumPy, pandas, R, Julia, C, databases and spreadsheets write a missing number.
BLANKS = frozenset(
    {"", "nan", "-nan", "na", "n/a", "n.a.", "<na>", "null", "none", "missing", "\\n"}
    | {"-nan(ind)", "1.#qnan", "-1.#ind", "#n/a", "#nv", "#n/d", "#n/b", "#н/д"}
    | {"#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
)
TRUTHS = {"false": 0.0, "true": 1.0}
# A number, perhaps with a unit or a currency, or a date or time.
NUMBER_LIKE = re.compile(r"[-+−(<>~$€£¥\s]*[.,]?\d")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.ASCII | re.I)


def parse_number(text: str) -> float | None:
    """The number that the text spells with a decimal point: NaN for a blank, else None."""
    text = text.strip()
    if _NUMBER.fullmatch(text):
        return float(text)
    return math.nan if text.lower() in BLANKS else None


def not_a_number(text: str) -> str:
    return f"{quoted(text)} is not a number. Write it like 1234.5, with no units."
