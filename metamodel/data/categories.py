"""Inputs whose values are names, such as a dispatch rule. In memory each is its name's position."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from metamodel.data.spelling import BLANKS, NUMBER_LIKE, TRUTHS, not_a_number, parse_number
from metamodel.data.text import listed, loosely, quoted, tidy, unescape_formula
from metamodel.errors import InputError

Categories = Mapping[str, tuple[str, ...]]

MOST_CATEGORIES = 200
_MOST_UNASKED = 20
NUMERAL = re.compile(r"[-+]?[\d.,\s'’]*\d([eE][-+]?\d+| ?%)?")


def as_label(text: str) -> str:
    label = " ".join(tidy(text).split())
    # NetLogo keeps a string's own quotes inside the cell.
    while len(label) > 2 and label[0] == label[-1] == '"' and '"' not in label[1:-1]:
        label = label[1:-1].strip()
    return label.lower() if label.lower() in TRUTHS else label


def are_marked(cells: Sequence[str]) -> bool:
    """Whether every cell starts with the apostrophe by which a spreadsheet means "this is text"."""
    filled = [unescape_formula(cell) for cell in cells if cell]
    starts = bool(filled) and all(cell.startswith("'") for cell in filled)
    return starts and not all(cell.endswith("'") for cell in filled)


def labels_of(cells: Sequence[str]) -> list[str]:
    start = 1 if are_marked(cells) else 0
    return [as_label(unescape_formula(cell)[start:]) for cell in cells]


def for_saving(
    labels: Sequence[str], codes: NDArray[np.float64], others: NDArray[np.float64]
) -> list[str]:
    """The labels, marked as text if they would not otherwise read back as the same categories."""
    runs = np.bincount(codes.astype(np.int64))
    is_plain = not (
        doubt(labels, runs)
        or runs.min() == 1
        or only_names_points(codes, others)
        or all(parse_number(label) is not None or label.startswith("'") for label in labels)
    )
    return [label if is_plain else f"'{label}" for label in labels]


def check_labels(name: str, labels: Sequence[str]) -> None:
    are_text = all(
        isinstance(label, str) and label and label == as_label(label) for label in labels
    )
    if not (are_text and 1 <= len(set(labels)) == len(labels) <= MOST_CATEGORIES):
        raise InputError(
            f"The categories of {name} must be 1 to {MOST_CATEGORIES} different texts, each on one "
            "line, with no spare spaces or quotation marks."
        )


def in_order(labels: Sequence[str]) -> tuple[str, ...]:
    """Each once, in an order that does not depend on the rows', with 2 before 10."""

    def key(label: str) -> tuple[str, str]:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), label.casefold()), label

    return tuple(sorted(set(labels), key=key))


def position_of(label: str, known: Sequence[str]) -> int | None:
    """Where the label is among the known ones, forgiving case and spaces if that leaves one."""
    if label in known:
        return known.index(label)
    number = parse_number(label)
    alike = [
        k
        for k, other in enumerate(known)
        if loosely(other) == loosely(label)
        or (number is not None and parse_number(other) == number)
    ]
    return alike[0] if len(alike) == 1 else None


def unknown_category(label: str, known: Sequence[str]) -> str:
    return (
        f"{quoted(label)} is not a category that was trained on. Choose from {listed(known, 50)}."
    )


def doubt(labels: Sequence[str], runs: NDArray[np.int64]) -> tuple[str, str] | None:
    """(label, reason) if these different labels, with so many runs each, may be something else."""
    by_rarity = [labels[k] for k in runs.argsort(kind="stable")]
    for label in by_rarity:
        if label.lower() in BLANKS - {"none"}:
            return label, f"{quoted(label)} may mean a missing value. If so, remove the row"
        if NUMERAL.fullmatch(label):
            return label, f"{quoted(label)} is a number in a column of text. Correct one or other"
    if 2 * sum(bool(NUMBER_LIKE.match(label)) for label in labels) > len(labels):
        return labels[0], not_a_number(labels[0]).removesuffix(".")
    if len(labels) > _MOST_UNASKED or len(labels) > max(1, runs.sum() / 2):
        return labels[0], (
            f"it has {len(labels):,} different texts in {runs.sum():,} rows, like names for the "
            "runs. Leave it out of the inputs"
        )
    spellings: dict[str, str] = {}
    for label in reversed(by_rarity):
        usual = spellings.setdefault(re.sub(r"(?<=\w)-(?=\w)|\.$", "", loosely(label)), label)
        if usual != label:
            return label, f"{quoted(label)} looks like {quoted(usual)}. Spell them alike"
    return None


def only_names_points(codes: NDArray[np.float64], others: NDArray[np.float64]) -> bool:
    """Whether the other inputs vary, but never within a category, so the two cannot be parted."""
    _, first, which = np.unique(codes, return_index=True, return_inverse=True)
    return bool((others != others[0]).any() and (others == others[first][which]).all())
