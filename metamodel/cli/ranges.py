"""Options that narrow an input: NAME=LOW:HIGH, NAME=VALUE, or NAME=CATEGORY,CATEGORY."""

import csv
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from metamodel.data.categories import as_label, position_of, unknown_category
from metamodel.data.spelling import not_a_number, parse_number
from metamodel.errors import InputError
from simulators.errors import suggest

if TYPE_CHECKING:
    from metamodel.model import Metamodel


def read_ranges(option: str, arguments: Sequence[str] | None, model: "Metamodel") -> dict[str, Any]:
    ranges: dict[str, Any] = {}
    for argument in arguments or ():
        place = f"{option} {argument}"
        # A name may have an = sign of its own.
        named = [name for name in model.inputs if argument.startswith(f"{name}=")]
        written = max(named, key=len, default=argument.partition("=")[0])
        name, text = written.strip(), argument[len(written) + 1 :].strip()
        if not (name and text):
            raise InputError(f"{place}: write NAME=VALUE or NAME=LOW:HIGH.")
        if name not in model.inputs:
            hint = suggest(name, model.inputs)
            raise InputError(f"{place}: the model has no input {name}. {hint}")
        if name in ranges:
            raise InputError(f"{option} names {name} twice. Give it once.")
        if name in model.categories:
            ranges[name] = _categories(place, as_label(text), model.categories[name])
        elif "," in text or text.count(":") > 1:
            raise InputError(
                f"{place}: write one number with a decimal point, or a range as {name}=LOW:HIGH."
            )
        elif ":" in text:
            ends = (end.strip() for end in text.split(":"))
            ranges[name] = tuple(_number(place, end) if end else None for end in ends)
        else:
            ranges[name] = _number(place, text)
    return ranges


def _categories(place: str, text: str, known: Sequence[str]) -> list[str]:
    labels = []
    for label in [text] if position_of(text, known) is not None else next(csv.reader([text])):
        if (position := position_of(as_label(label), known)) is None:
            raise InputError(f"{place}: {unknown_category(label, known)}")
        labels.append(known[position])
    return labels


def _number(place: str, text: str) -> float:
    value = parse_number(text)
    if value is None or not math.isfinite(value):
        raise InputError(f"{place}: {not_a_number(text)}")
    return value
