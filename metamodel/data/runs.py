"""A table's rows as runs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metamodel.data import columns
from metamodel.data.categories import Categories
from metamodel.data.columns import POINT, REPLICATION, Names
from metamodel.data.inputs import learn_inputs
from metamodel.data.table import Table
from metamodel.data.text import loosely
from metamodel.errors import InputError, warn
from simulators.arrays import Floats
from simulators.errors import suggest

_NETLOGO_RUN, _NETLOGO_STEP = "[run number]", "[step]"


class DatasetFields(NamedTuple):
    """As in `Dataset`."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    X: Floats
    y: Floats
    dydx: Floats
    categories: Categories
    point: NDArray[np.int64] | None
    replication: NDArray[np.int64] | None
    integers: tuple[str, ...]


def read_runs(table: Table, inputs: Names | None, outputs: Names | None) -> DatasetFields:
    inputs, outputs = columns.choose_columns(table, inputs, outputs)
    slopes = columns.find_slopes(table, inputs, outputs)
    table.preview([*outputs, *slopes], allow_blank=True)
    X, categories = learn_inputs(table, inputs)
    y = table.numbers(outputs, allow_blank=True)
    dydx = np.full((len(table), len(outputs), len(inputs)), np.nan)
    numeric = {columns.slope_column(o, i) for o in outputs for i in inputs if i not in categories}
    for name, column in columns.slope_columns(outputs, inputs, dydx).items():
        if name in slopes:
            column[:] = table.numbers([name], allow_blank=True)[:, 0]
            if name not in numeric and (known := ~np.isnan(column)).any():
                reason = "there is no slope in a category. Remove the column."
                raise table.refuse(int(known.argmax()), name, reason)
    point, replication = (columns.read_labels(table, name) for name in (POINT, REPLICATION))
    _refuse_a_row_of_sums(table, X[:, [name not in categories for name in inputs]], y)
    integers = _integers(table, inputs, X, categories)
    table.tell()
    _count_blanks(table, outputs, y)
    _warn_of_time_steps(table)
    return DatasetFields(inputs, outputs, X, y, dydx, categories, point, replication, integers)


def _integers(
    table: Table, inputs: tuple[str, ...], X: Floats, categories: Categories
) -> tuple[str, ...]:
    numeric, found = [name for name in inputs if name not in categories], set()
    for given in table.options.integers:
        alike = [name for name in numeric if loosely(name) == loosely(given)]
        if given not in numeric and len(alike) != 1:
            raise InputError(
                f"--integer {given}: there is no such numeric input. {suggest(given, numeric)}"
            )
        name = given if given in numeric else alike[0]
        if (is_fraction := X[:, inputs.index(name)] % 1 != 0).any():
            reason = "it is not a whole number. Correct it, or leave out --integer."
            raise table.refuse(int(is_fraction.argmax()), name, reason)
        found.add(name)
    return tuple(name for name in inputs if name in found)


def _refuse_a_row_of_sums(table: Table, X: Floats, y: Floats) -> None:
    """With no label to give it away, it would pass for a run far outside the others."""
    if table.options.last_row is not None or len(X) < 5 or not X.size:
        return
    with np.errstate(over="ignore", invalid="ignore"):
        sums = all(np.allclose(np.nansum(v[:-1], 0), v[-1], rtol=2e-3, atol=0) for v in (X, y))
    if sums and (np.abs(X[-1]) > np.abs(X[:-1]).max(axis=0)).any():
        above, last = table.row_label(-2), table.row_label(-1)
        raise InputError(
            f"{table.source}: row {last} is the sum of the rows above it. Give --last-row {above} "
            f"if it is a total, or --last-row {last} if it is a run."
        )


def _count_blanks(table: Table, outputs: tuple[str, ...], y: Floats) -> None:
    for output, blanks in zip(outputs, np.isnan(y).sum(axis=0).tolist(), strict=True):
        if blanks == len(y):
            raise InputError(
                f"{table.source}: column {output} is blank in every row. Fill it in, or leave it "
                "out of the outputs."
            )
        if blanks:
            warn(
                f"{table.source}: {output} is blank in {blanks} of {len(y)} rows, which training "
                "skips."
            )


def _warn_of_time_steps(table: Table) -> None:
    """BehaviorSpace writes a row for every step of a run, unless it is told not to."""
    if {_NETLOGO_RUN, _NETLOGO_STEP} <= set(table.names) and not table.is_selected(_NETLOGO_STEP):
        runs = len(table.cells(_NETLOGO_RUN).distinct()[0])
        if runs < len(table):
            warn(
                f"{table.source}: its {len(table):,} rows are steps of {runs:,} runs, so the model "
                "predicts the mean over all steps. For the final values, keep only the last row "
                f"of each run; or make {_NETLOGO_STEP} an input."
            )
