"""The `report` command."""

from pathlib import Path
from typing import Annotated

import typer

from metamodel.cli.terminal import reporting, show


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to write it. By default, DIR/report.html."),
    ] = None,
) -> None:
    """Write a run folder's report.html again.

    It replaces an earlier report, and no other file.
    """
    with reporting():
        from metamodel.run_files import REPORT
        from metamodel.study.reporting import Report

        show(f"Wrote {Report(folder).save(out or folder / REPORT)}")
