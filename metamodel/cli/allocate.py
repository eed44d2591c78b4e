"""The `allocate` command."""

import re
from pathlib import Path
from typing import Annotated

import typer

from metamodel.cli.options import (
    Overrides,
    StudyArgument,
)
from metamodel.cli.terminal import reporting, show, tell
from metamodel.errors import InputError

_SHARE = re.compile(r"\s*(?:([^=\s]+)\s*=\s*)?([+-]?\d{1,18})\s*")


def allocate(
    study: StudyArgument,
    total: Annotated[int, typer.Option(metavar="N", help="How many resources there are.")],
    minimize: Annotated[
        str | None, typer.Option(metavar="OUTPUT", help="The output to make small.")
    ] = None,
    maximize: Annotated[
        str | None, typer.Option(metavar="OUTPUT", help="The output to make large.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="3,5,7", help="The first split. By default, an even one.")
    ] = None,
    iterations: Annotated[int, typer.Option(metavar="N", help="Steps of the search.")] = 40,
    replications: Annotated[
        int, typer.Option(metavar="N", help="Runs of each split in the last steps.")
    ] = 8,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write trajectory.csv and trajectory.png here."),
    ] = None,
    overrides: Overrides = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace those two files if they exist.")
    ] = False,
) -> None:
    """Find the best split of a total among a study's integer inputs.

    Prints one CSV row: the split, and its output on fresh runs. The trajectory, the standard
    error and any close rivals go to standard error.
    """
    with reporting(simulates=True) as progress:
        from metamodel.allocation.result import FIGURE, TABLE, check_folder
        from metamodel.study.allocating import allocate_study

        if out is not None:
            check_folder(out, overwrite=overwrite)
        result = allocate_study(
            study,
            total=total,
            minimize=minimize,
            maximize=maximize,
            start=None if start is None else read_start(start),
            iterations=iterations,
            replications=replications,
            overrides=overrides or (),
            progress=progress,
        )
        tell(result.summary())
        # First, so that a full disk does not cost the answer.
        show(result.to_csv(), exact=True)
        if out is not None:
            result.save(out, overwrite=overwrite)
            tell(f"Wrote {out / TABLE} and {out / FIGURE}.")


def read_start(text: str) -> list[int] | dict[str, int]:
    """Shares in the order of the inputs, as in 3,5,7, or by name, as in a=3,b=5,c=7."""
    items = text.split(",")
    shares = [(match[1], int(match[2])) for match in map(_SHARE.fullmatch, items) if match]
    names = [name for name, _ in shares if name]
    if len(shares) < len(items) or len(names) not in (0, len(shares)):
        raise InputError(
            f"--start {text}: give whole numbers in the order of the inputs, as in 3,5,7, or "
            "name each, as in a=3,b=5,c=7."
        )
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"--start {text}: {name} is given twice. Remove one.")
    return dict(shares) if names else [share for _, share in shares]
