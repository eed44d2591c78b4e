"""The commands. Each imports what it needs when it runs, so that --help is instant."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from metamodel.cli import tables
from metamodel.cli.export import export
from metamodel.cli.optimize import optimize
from metamodel.cli.report import report
from metamodel.cli.sensitivity import sensitivity
from metamodel.cli.terminal import reporting, show, tell

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyArgument = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study file, or the name of a bundled study.")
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


def main(arguments: Sequence[str] | None = None) -> None:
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


@app.command()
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


@app.command()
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


@app.command()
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


@app.command()
def audit(study: StudyArgument, overrides: Overrides = None) -> None:
    """Show which slopes of a study can be trusted.

    For each output and input: whether IPA agrees with an unbiased estimate, and what
    `gradients: auto` will use. --set sampling.audit_runs=N gives the audit more runs.
    """
    with reporting(simulates=True) as progress:
        from metamodel.study.pipeline import audit_study

        show(str(audit_study(study, overrides=overrides or (), progress=progress)))


@app.command()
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
            overrides=overrides or (),
            overwrite=overwrite,
            resume=resume,
            progress=progress,
        )
        show(result.summary())


@app.command()
def predict(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A model file or a run folder.")],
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


@app.command()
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
        from metamodel.cli.shares import read_start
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


for command in (optimize, sensitivity, report, export):
    app.command()(command)
