"""The `sensitivity` command."""

from typing import Annotated

import typer

from metamodel.cli.options import ModelArgument
from metamodel.cli.terminal import reporting, show, tell


def sensitivity(
    model: ModelArgument,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="NAME=LOW:HIGH",
            help="Narrow an input, or hold it with NAME=VALUE. May repeat.",
        ),
    ] = None,
    samples: Annotated[
        int, typer.Option(metavar="N", help="More give smaller standard errors.")
    ] = 8192,
    seed: Annotated[int, typer.Option(metavar="N", help="Chooses the sampled points.")] = 0,
) -> None:
    """Print how much each input matters to each output, as CSV.

    first_order is the share of the output's variance that the input explains alone, and total adds
    its interactions. Inputs are taken as independent, and uniform on their ranges.
    """
    with reporting() as progress:
        from metamodel.analysis import sensitivity as analysis
        from metamodel.cli.ranges import read_ranges
        from metamodel.data.writing import format_csv
        from metamodel.model import load

        loaded = load(model)
        narrowed = read_ranges("--range", ranges, loaded)
        result = analysis.sensitivity(
            loaded, ranges=narrowed, samples=samples, seed=seed, progress=progress
        )
        tell(str(result))
        table, names = result.to_frame(), {"output": result.outputs, "input": result.inputs}
        columns = {str(name): column.to_numpy() for name, column in table.items()}
        columns["output"], columns["input"] = divmod(table.index.to_numpy(), len(result.inputs))
        show(format_csv(columns, names), exact=True)
