"""The `optimize` command."""

from pathlib import Path
from typing import Annotated

import typer

from metamodel.cli import tables
from metamodel.cli.options import ModelArgument
from metamodel.cli.terminal import reporting, show, tell


def optimize(
    model: ModelArgument,
    minimize: Annotated[
        list[str] | None,
        typer.Option(metavar="FORMULA", help='What to make small, as in "10*servers + 3*wait".'),
    ] = None,
    maximize: Annotated[
        list[str] | None, typer.Option(metavar="FORMULA", help="What to make large.")
    ] = None,
    subject_to: Annotated[
        list[str] | None,
        typer.Option(metavar="CONSTRAINT", help='As in "wait <= 3", in quotes. May repeat.'),
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option("--range", metavar="NAME=LOW:HIGH", help="Narrow an input. May repeat."),
    ] = None,
    fixed: Annotated[
        list[str] | None,
        typer.Option("--fix", metavar="NAME=VALUE", help="Hold an input. May repeat."),
    ] = None,
    integers: tables.Integers = None,
    replications: Annotated[
        int, typer.Option(metavar="N", help="Fresh runs that check the answer. 0 skips them.")
    ] = 32,
    starts: Annotated[
        int, typer.Option(metavar="N", help="Starts of the search. More suit a rugged response.")
    ] = 16,
    seed: Annotated[
        int, typer.Option(metavar="N", help="Chooses the starts and the fresh runs.")
    ] = 0,
) -> None:
    """Find the best inputs within the trained ranges.

    Prints one CSV row: the inputs, and the outputs that the model predicts. Given the folder of a
    study, it also simulates that point. Both numbers, and what limits the answer, go to standard
    error. Formulas take inputs, outputs, + - * / ^ and abs, exp, log, max, min, sqrt.
    """
    with reporting(simulates=True) as progress:
        from metamodel.cli.ranges import read_ranges
        from metamodel.errors import InputError
        from metamodel.model import load
        from metamodel.optimization.api import find_optimum
        from metamodel.study.optimizing import check_replications, confirm

        # Otherwise the last of two would win in silence.
        if len([*(minimize or ()), *(maximize or ())]) > 1:
            raise InputError(
                'Give one objective. Weigh several in a formula, as in "wait + 2*cost", or limit '
                "the others with --subject-to."
            )
        check_replications(replications)
        loaded = load(model)
        optimum = find_optimum(
            loaded,
            minimize=minimize[0] if minimize else None,
            maximize=maximize[0] if maximize else None,
            subject_to=subject_to or (),
            ranges=read_ranges("--range", ranges, loaded),
            fixed=read_ranges("--fix", fixed, loaded),
            integers=integers or (),
            starts=starts,
            seed=seed,
            progress=progress,
        )
        # First, so that interrupting a slow simulator does not cost the answer.
        show(optimum.to_csv(), exact=True)
        tell(confirm(optimum, loaded, Path(model), replications, seed, progress).summary())
