"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model file or a run folder.")
]
StudyArgument = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study file, a run folder or a bundled name.")
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The run folder. By default, a new one under runs/."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in seed=1. May repeat."),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace an earlier run's files in the folder.")
]
Resume = Annotated[
    bool, typer.Option("--resume", help="Reuse the folder's runs, even if its results change.")
]
RetryFailed = Annotated[
    bool, typer.Option("--retry-failed", help="Make the folder's failed runs again.")
]
