"""How large a design or a campaign may be. Its runs must fit in a table that can be read back."""

from metamodel.arguments import ArgumentError
from metamodel.data.limits import MOST_CELLS, MOST_COLUMNS, MOST_ROWS

MOST_INPUTS = 1000
MOST_CCD_INPUTS, MOST_CCD_POINTS = 100, 100_000
MOST_SWEPT_COMBINATIONS = 10_000


def check_design_size(points: int, inputs: int) -> None:
    if inputs > MOST_INPUTS:
        raise ArgumentError(
            "inputs",
            f"there are {inputs:,}, and the limit is {MOST_INPUTS:,}. Fix some in settings.",
        )
    if points > (most := most_rows(inputs)):
        where = f" with {inputs} inputs" if most < MOST_ROWS else ""
        raise ArgumentError(
            "points", f"{_count(points)} is over the limit of {most:,}{where}. Ask for fewer."
        )


def check_campaign_size(
    points: int,
    replications: int,
    rows_per_run: int,
    columns: int,
    *,
    points_key: str = "points",
    replications_key: str = "replications",
) -> None:
    """Refuse runs that would not fit in a table, naming the key with the larger count.

    `rows_per_run` is a sweep's combinations, or 1 and the paired runs. `columns` are data.csv's.
    """
    if columns > MOST_COLUMNS:
        raise ArgumentError(
            "outputs",
            f"with their slopes they make {columns:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Name fewer outputs, or vary fewer inputs.",
        )
    rows, most = int(points) * int(replications) * int(rows_per_run), most_rows(columns)
    if rows > most:
        each = f" x {_count(rows_per_run)} rows from each run" if rows_per_run > 1 else ""
        where = f" with {columns:,} columns" if most < MOST_ROWS else ""
        raise ArgumentError(
            points_key if points >= replications else replications_key,
            f"{_count(points)} points x {_count(replications)} replications{each} make "
            f"{_count(rows)} rows, and the limit is {most:,}{where}. Ask for fewer.",
        )


def check_combinations(names: tuple[str, ...], combinations: int) -> None:
    if combinations > MOST_SWEPT_COMBINATIONS:
        raise ArgumentError(
            "sweep",
            f"{', '.join(names)} would give {_count(combinations)} rows from each run, and the "
            f"limit is {MOST_SWEPT_COMBINATIONS:,}. Sweep fewer inputs, or narrow their ranges.",
        )


def most_rows(columns: int) -> int:
    return min(MOST_ROWS, MOST_CELLS // max(columns, 1))


def _count(number: int) -> str:
    # Python refuses to spell out the longest integers.
    return f"{number:,}" if number < 10**18 else "more than 10^18"
