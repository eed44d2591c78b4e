"""The `predict` command."""

from typing import Annotated

import typer

from metamodel.cli import tables
from metamodel.cli.options import ModelArgument
from metamodel.cli.terminal import reporting, show


def predict(
    model: ModelArgument,
    query: Annotated[
        list[str] | None,
        typer.Argument(metavar="POINTS", help="A table, or NAME=VALUE for each input."),
    ] = None,
    gradients: Annotated[bool, typer.Option("--gradients", help="Add the slopes.")] = False,
    interval: Annotated[
        float | None,
        typer.Option(metavar="LEVEL", help="Add an interval for the true mean, such as 0.9."),
    ] = None,
    sheet: tables.Sheet = None,
    decimal: tables.Decimal = None,
    encoding: tables.Encoding = None,
    header_row: tables.HeaderRow = None,
    last_row: tables.LastRow = None,
    columns: tables.Columns = None,
) -> None:
    """Print a metamodel's predictions as CSV.

    Lists, as in gap=4,4.5,5 rule=FIFO,SPT, give a row for every combination.
    """
    with reporting():
        from metamodel.cli.queries import answer, read_query
        from metamodel.data.options import ReadOptions
        from metamodel.model import load

        options = ReadOptions.of(
            {
                "sheet": sheet,
                "decimal": decimal,
                "encoding": encoding,
                "header_row": header_row,
                "last_row": last_row,
                "columns": tables.column_numbers(columns),
            }
        )
        loaded = load(model)
        points = read_query(
            query or [], loaded.inputs, loaded.integers, loaded.settings, loaded.categories, options
        )
        show(answer(loaded, points, gradients, interval), exact=True)
