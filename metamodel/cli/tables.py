"""The options with which `fit` and `predict` settle a table that is ambiguous."""

import csv
from typing import Annotated

import typer

from metamodel.errors import InputError

Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="A workbook's sheet, by name or number.")
]
Decimal = Annotated[str | None, typer.Option(metavar="point|comma", help="The decimal mark.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="A text file's encoding, such as cp1250.")
]
HeaderRow = Annotated[
    int | None, typer.Option(metavar="N", help="The row of column names, counting from 1.")
]
LastRow = Annotated[int | None, typer.Option(metavar="N", help="The last row of the table.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME=N", help="Read NAME from column N. May repeat."),
]
Missing = Annotated[
    list[str] | None,
    typer.Option(metavar="TEXT", help="What marks a failed run, such as -999. May repeat."),
]
Categories = Annotated[
    list[str] | None,
    typer.Option(metavar="A,B", help="Inputs that are categories, whatever they look like."),
]
Integers = Annotated[
    list[str] | None,
    typer.Option("--integer", metavar="NAME", help="An input that is a count. May repeat."),
]


def split_names(lists: list[str] | None) -> list[str] | None:
    """A name with a comma of its own goes in double quotes."""
    if not lists:
        return None
    rows = csv.reader((" ".join(names.splitlines()) for names in lists), skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]


def column_numbers(choices: list[str] | None) -> dict[str, int]:
    numbers = {}
    for choice in choices or ():
        name, _, number = (part.strip() for part in choice.rpartition("="))
        if not (name and number.isdecimal()):
            raise InputError(f"--column {choice}: give a name and a column's number, as in wait=7.")
        numbers[name] = int(number)
    return numbers
