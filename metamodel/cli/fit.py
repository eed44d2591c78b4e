"""The `fit` command."""

from typing import Annotated

import typer

from metamodel.cli import tables
from metamodel.cli.options import Out, Overrides, Overwrite, Resume
from metamodel.cli.terminal import reporting, show


def fit(
    table: Annotated[
        str, typer.Argument(metavar="TABLE", help="A CSV, xlsx or Parquet file, one run to a row.")
    ],
    inputs: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="The input columns.")
    ] = None,
    outputs: Annotated[
        list[str] | None, typer.Option(metavar="Y,Z", help="The output columns.")
    ] = None,
    out: Out = None,
    integers: tables.Integers = None,
    overrides: Overrides = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    sheet: tables.Sheet = None,
    decimal: tables.Decimal = None,
    encoding: tables.Encoding = None,
    header_row: tables.HeaderRow = None,
    last_row: tables.LastRow = None,
    columns: tables.Columns = None,
    missing: tables.Missing = None,
    categories: tables.Categories = None,
) -> None:
    """Train a metamodel on a table of runs.

    Columns called d(OUTPUT)/d(INPUT) are used as slopes. A data.csv from `run` or `simulate`
    needs no --inputs or --outputs. --set takes seed and the model keys, as in model.transform=log.
    The options from --sheet on are needed only when a message asks for one.
    """
    with reporting() as progress:
        from metamodel.study.pipeline import fit_table

        result = fit_table(
            table,
            out,
            inputs=tables.split_names(inputs),
            outputs=tables.split_names(outputs),
            sheet=sheet,
            decimal=decimal,
            encoding=encoding,
            header_row=header_row,
            last_row=last_row,
            columns=tables.column_numbers(columns),
            missing=missing,
            categories=tables.split_names(categories),
            integers=integers,
            overrides=overrides or (),
            overwrite=overwrite,
            resume=resume,
            progress=progress,
        )
        show(result.summary())
