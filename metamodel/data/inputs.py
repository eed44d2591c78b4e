"""A table's input columns, each as numbers or as categories."""

from collections.abc import Sequence

import numpy as np

from metamodel.data import categories
from metamodel.data.categories import MOST_CATEGORIES, Categories
from metamodel.data.cells import Rows
from metamodel.data.table import Table
from metamodel.data.text import for_shell, quoted
from metamodel.errors import InputError
from simulators.arrays import Floats
from simulators.errors import suggest


def learn_inputs(table: Table, names: Sequence[str]) -> tuple[Floats, Categories]:
    """(rows, names), and the categories of the inputs that turn out to have them."""
    for name in table.options.categories:
        if name not in names:
            raise InputError(f"--categories {name}: it is not an input. {suggest(name, names)}")
    found, inferred = {}, []
    for name in names:
        asked = name in table.options.categories
        if not asked and not table.holds_text(name):
            continue
        cells, which = table.cells(name).distinct()
        if not (asked or categories.are_marked(cells)):
            is_numeral = np.array([bool(categories.NUMERAL.fullmatch(cell)) for cell in cells])
            if is_numeral[which].mean() >= 0.5:
                continue  # Numbers with slips, and reading them as numbers points to the first.
            inferred.append(name)
        found[name] = _categories(table, name, cells, which, check=name in inferred)
    X = read_inputs(table, names, found)
    for name in inferred:
        j = names.index(name)
        if categories.only_names_points(X[:, j], np.delete(X, j, axis=1)):
            raise InputError(
                f"{table.source}: column {name} only names the points: the other inputs never vary "
                f"within one {name}, so their effects cannot be told from its own. Leave it out of "
                f"the inputs, {_or_insist(name)}"
            )
    return X, found


def read_inputs(table: Table, names: Sequence[str], known: Categories) -> Floats:
    """(rows, names), with the position of its category in each column that has `known` ones."""
    table.preview([name for name in names if name not in known])
    return np.column_stack(
        [_codes(table, n, known[n]) if n in known else table.numbers([n]) for n in names]
    )


def _categories(
    table: Table, name: str, cells: list[str], which: Rows, *, check: bool
) -> tuple[str, ...]:
    labels = categories.labels_of(cells)
    known = categories.in_order(labels)
    place = {label: k for k, label in enumerate(known)}
    codes = np.array([place[label] for label in labels])[which]

    def first_row(label: str) -> int:
        return int((codes == place[label]).argmax())

    if "" in place:
        raise table.refuse_blank(first_row(""), name)
    runs = np.bincount(codes)
    if check and (doubt := categories.doubt(known, runs)):
        raise table.refuse(first_row(doubt[0]), name, f"{doubt[1]}, {_or_insist(name)}")
    if len(known) > MOST_CATEGORIES:
        raise InputError(
            f"{table.source}: column {name} has {len(known):,} categories, and the most is "
            f"{MOST_CATEGORIES}. Group them, or leave it out of the inputs."
        )
    for label in [known[code] for code in np.flatnonzero(runs == 1)[:3] if check]:
        row = table.row_label(first_row(label))
        table.notes.append(
            f"took {quoted(label)}, which only row {row} has, as a {name} of its own"
        )
    return known


def _codes(table: Table, name: str, known: tuple[str, ...]) -> Floats:
    cells, which = table.cells(name).distinct()
    labels = categories.labels_of(cells)
    codes = np.empty(len(labels))
    # In the order of the rows, so that the first fault is the one reported.
    for row in np.sort(np.unique(which, return_index=True)[1]).tolist():
        if not (label := labels[which[row]]):
            raise table.refuse_blank(row, name)
        if (code := categories.position_of(label, known)) is None:
            raise table.refuse(row, name, categories.unknown_category(label, known))
        codes[which[row]] = code
    return codes[which]


def _or_insist(name: str) -> str:
    return f"or give --categories {for_shell(name)} to take each text as a category."
