"""Numbers and tables, as the messages of an optimum or an allocation write them."""

import math
from collections.abc import Mapping, Sequence


def number(value: float | str) -> str:
    if isinstance(value, str | int):
        return str(value)
    return "undefined" if math.isnan(value) else f"{value:.7g}"


def with_error(value: float, error: float) -> str:
    """To the second digit of the error, unless that is only rounding."""
    if not error > 1e-12 * abs(value):
        return number(value) + ("" if math.isnan(error) else " +/- 0")
    digits = math.floor(math.log10(max(abs(value), error))) - math.floor(math.log10(error)) + 2
    shown = f"{value:#.{digits}g}" if abs(value) < 10**digits else f"{value:.0f}"
    return f"{shown.rstrip('.')} +/- {float(f'{error:.2g}'):g}"


def assignments(values: Mapping[str, float | str]) -> str:
    return ", ".join(f"{name} = {number(value)}" for name, value in values.items())


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
