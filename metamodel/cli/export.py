"""The `export` command."""

from pathlib import Path
from typing import Annotated

import typer

from metamodel.cli.options import ModelArgument
from metamodel.cli.terminal import reporting, show
from metamodel.errors import InputError


def export(
    model: ModelArgument,
    onnx: Annotated[Path, typer.Option(metavar="FILE", help="The ONNX file to write.")],
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace that file if it exists.")
    ] = False,
) -> None:
    """Write a metamodel as ONNX, to run in another simulator or language.

    Inputs and outputs keep their names and units. ONNX cannot warn, so check the extra output
    in_range, which is false in rows that lie outside what the model was trained on.
    """
    with reporting():
        from metamodel.export import export_onnx
        from metamodel.model import load

        loaded = load(model)
        if onnx.is_file() and onnx.samefile(model):
            raise InputError(f"{onnx} is the model itself. Name another file for --onnx.")
        export_onnx(loaded, onnx, overwrite=overwrite)
        show(f"Wrote {onnx}")
