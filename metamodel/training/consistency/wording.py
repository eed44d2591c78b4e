"""What to tell the user of a column of slopes that is left out."""

from collections.abc import Sequence

import numpy as np

from metamodel.data.columns import slope_column
from metamodel.training.consistency.account import Account
from metamodel.training.consistency.proposals import factor_error
from metamodel.training.consistency.search import is_rescaled
from simulators.arrays import Floats

_ROUGHEST_FACTOR = 0.3  # a relative standard error beyond which a factor is not worth quoting


def fault(account: Account, column: int, output: str, inputs: Sequence[str], widths: Floats) -> str:
    """What is wrong, to follow the column's name."""
    mend, sample = account.mends[column], account.given
    rows = ~np.isnan(sample.slopes[:, column])
    to_user_units = 1 / (sample.gain[rows] * widths[column])
    given = sample.slopes[rows, column] * to_user_units
    found = account.slopes[rows, column] * to_user_units
    found[np.abs(found) < 1e-12 * np.abs(given).max()] = 0  # rounding errors
    if mend.source != column:
        return f"seems to be swapped with {slope_column(output, inputs[mend.source])}"
    if not given.any():
        return f"is all zeros, but the values show slopes {_span(found)}"
    if is_rescaled(column, mend) and factor_error(account, column) < _ROUGHEST_FACTOR:
        return _wrong_factor(1 / mend.factor)
    return f"does not follow the values: it is {_span(given)}, but they show slopes {_span(found)}"


def caution(output: str, faults: dict[str, str]) -> str:
    names: dict[str, list[str]] = {}
    for name, text in faults.items():
        names.setdefault(text, []).append(slope_column(output, name))
    listed = "; ".join(
        f"{'each of ' if len(columns) > 1 else ''}{', '.join(columns)} {text}"
        for text, columns in names.items()
    )
    these, them = ("this column", "it") if len(faults) == 1 else ("these columns", "them")
    return (
        f"Supplied slopes of {output} were found to disagree with its values: {listed}. "
        f"Training left {these} out. Correct {them} at the source, or set "
        f"model.check_slopes to false to keep {them}."
    )


def _wrong_factor(factor: float) -> str:
    size = f"about {_rounded(factor)} times what the values show"
    if factor > 0:
        return f"is {size}, as if in other units"
    return f"has the wrong sign, being {size}"


def _span(slopes: Floats) -> str:
    low, high = map(_rounded, np.quantile(slopes, [0.1, 0.9]))
    return f"near {low}" if low == high else f"mostly from {low} to {high}"


def _rounded(number: float) -> str:
    return f"{float(f'{number:.2g}'):,g}"
