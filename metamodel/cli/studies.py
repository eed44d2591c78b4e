"""The commands that write, simulate, audit and run a study."""

from typing import Annotated

import typer

from metamodel.cli.options import (
    Out,
    Overrides,
    Overwrite,
    Resume,
    RetryFailed,
    StudyArgument,
)
from metamodel.cli.terminal import reporting, show


def run(
    study: StudyArgument,
    out: Out = None,
    overrides: Overrides = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    retry_failed: RetryFailed = False,
) -> None:
    """Simulate a study, train a metamodel and check it on fresh runs."""
    with reporting(simulates=True) as progress:
        from metamodel.study.pipeline import run_study

        result = run_study(
            study,
            out,
            overrides=overrides or (),
            overwrite=overwrite,
            resume=resume,
            retry_failed=retry_failed,
            progress=progress,
        )
        show(result.summary())


def init(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="A bundled study.")] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Where to write it. By default, NAME.yaml.")
    ] = None,
) -> None:
    """Write a commented study to edit. With no name, list them."""
    with reporting():
        from metamodel.study.bundled import copy_bundled, describe_bundled

        if name is None:
            studies = describe_bundled()
            width = max(map(len, studies))
            show("\n".join(f"{study:<{width}}  {about}" for study, about in studies.items()))
        else:
            paths = copy_bundled(name, out)
            files, them = " and ".join(map(str, paths)), "it" if len(paths) == 1 else "them"
            show(f"Wrote {files}. Edit {them}, then: metamodel run {paths[0]}")


def simulate(
    study: StudyArgument,
    out: Out = None,
    overrides: Overrides = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    retry_failed: RetryFailed = False,
) -> None:
    """Simulate a study and write its data.csv, without training."""
    with reporting(simulates=True) as progress:
        from metamodel.study.pipeline import simulate_study

        result = simulate_study(
            study,
            out,
            overrides=overrides or (),
            overwrite=overwrite,
            resume=resume,
            retry_failed=retry_failed,
            progress=progress,
        )
        show(result.summary())


def audit(study: StudyArgument, overrides: Overrides = None) -> None:
    """Show which slopes of a study can be trusted.

    For each output and input: whether IPA agrees with an unbiased estimate, and what
    `gradients: auto` will use. --set sampling.audit_runs=N gives the audit more runs.
    """
    with reporting(simulates=True) as progress:
        from metamodel.study.pipeline import audit_study

        show(str(audit_study(study, overrides=overrides or (), progress=progress)))
