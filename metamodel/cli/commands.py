"""The list of commands. Each imports what it needs when it runs, so that --help is instant."""

import gc
from collections.abc import Sequence
from typing import Annotated

import typer

from metamodel.cli.allocate import allocate
from metamodel.cli.export import export
from metamodel.cli.fit import fit
from metamodel.cli.optimize import optimize
from metamodel.cli.predict import predict
from metamodel.cli.report import report
from metamodel.cli.sensitivity import sensitivity
from metamodel.cli.studies import audit, init, run, simulate
from metamodel.cli.terminal import reporting, show

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    run,
    init,
    simulate,
    audit,
    fit,
    predict,
    allocate,
    optimize,
    sensitivity,
    report,
    export,
):
    app.command()(command)


def main(arguments: Sequence[str] | None = None) -> None:
    # By default Python would search all of torch's objects for garbage, many times while importing.
    gc.set_threshold(50_000)
    app(args=arguments, prog_name="metamodel")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        with reporting():
            show(f"metamodel {version('des-metamodel')}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Turn a slow discrete-event simulation into a fast metamodel. Try: metamodel run line"""
