"""What `allocate` found, and how it is shown and saved."""

import io
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from metamodel.data.writing import format_csv
from metamodel.errors import InputError
from metamodel.files import write_atomically
from metamodel.optimization.wording import with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE, FIGURE = "trajectory.csv", "trajectory.png"
RUNS = "runs so far"
_ROWS_SHOWN = 8


def relaxed(name: str) -> str:
    """The trajectory's column for an input's relaxed value."""
    return f"relaxed {name}"


@dataclass(frozen=True)
class Measured:
    """A split on the fresh runs. `difference` is its output less the chosen split's, in pairs."""

    split: dict[str, int]
    value: float
    standard_error: float
    difference: float
    difference_error: float


@dataclass(frozen=True, eq=False)
class Allocation:
    """The best split found. Its `value` is the mean output of runs that had no part in the choice.

    `rivals` are close splits that the runs could not show to be worse. `better` has those of them,
    or the start, that clearly beat it on the fresh runs, best first. `trajectory` has a row for
    each iteration. `runs` counts those of every split, and `fresh_runs` those behind `value`.
    """

    split: dict[str, int]
    output: str
    value: float
    standard_error: float
    start: Measured
    rivals: tuple[Measured, ...]
    better: tuple[Measured, ...]
    trajectory: pd.DataFrame
    runs: int
    fresh_runs: int
    cautions: tuple[str, ...]

    def __repr__(self) -> str:
        value = with_error(self.value, self.standard_error)
        return f"<Allocation {_shares(self.split)}: {self.output} {value}>"

    def to_csv(self) -> str:
        """A header and one row: the split and its output."""
        row = {**self.split, self.output: self.value}
        return format_csv({name: np.array([number]) for name, number in row.items()})

    def summary(self) -> str:
        """Part of the trajectory, then the result beside the start and any rivals."""
        title = "Split chosen" if self.better else "Best split found"
        lines = [
            *self._brief_trajectory(),
            "",
            f"{title}: {_shares(self.split)}, after {self.runs:,} runs.",
            f"  {self.output} {with_error(self.value, self.standard_error)} "
            f"(mean and standard error of {self.fresh_runs} fresh runs)",
        ]
        if self.start.split != self.split:
            lines += ["The start, and its difference from that:", _compared(self.start)]
        if self.better:
            lines += ["Clearly better on the fresh runs (more replications would settle it):"]
            lines += map(_compared, self.better)
        ahead = [other.split for other in self.better]
        if close := [rival for rival in self.rivals if rival.split not in ahead]:
            lines += ["Close rivals, not shown to be worse (more replications may separate them):"]
            lines += map(_compared, close)
        return "\n".join(lines)

    def figure(self) -> "Figure":
        """The shares and the output by iteration, and the chosen split beside the start."""
        from metamodel.report.trajectory import trajectory_figure

        names = list(self.split)
        return trajectory_figure(
            self.split,
            self.output,
            self.value,
            points=self.trajectory[list(map(relaxed, names))].to_numpy(),
            values=self.trajectory[self.output].to_numpy(),
        )

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write trajectory.csv and trajectory.png in the folder."""
        check_folder(folder, overwrite=overwrite)
        image = io.BytesIO()
        self.figure().savefig(image, format="png", dpi=130)
        table = self.trajectory.reset_index(allow_duplicates=True)
        text = format_csv({str(name): column.to_numpy() for name, column in table.items()})
        Path(folder).mkdir(parents=True, exist_ok=True)
        write_atomically(Path(folder, TABLE), text.encode())
        write_atomically(Path(folder, FIGURE), image.getvalue())

    def _brief_trajectory(self) -> list[str]:
        table = self.trajectory
        # Most happens early, so the rows shown thin out.
        shown = np.unique(np.geomspace(1, len(table), _ROWS_SHOWN).round().astype(int)) - 1
        width = max(len(self.output), 11)
        lines = [f"iteration    runs  {self.output:>{width}}  split"]
        for row in shown:
            split = _shares({name: table[name].iloc[row] for name in self.split})
            value = table[self.output].iloc[row]
            lines.append(f"{row:9}{table[RUNS].iloc[row]:8,}  {value:#{width}.5g}  {split}")
        return lines


def check_folder(folder: str | os.PathLike[str], *, overwrite: bool) -> None:
    """Refuse a folder in which `Allocation.save` would fail, or replace a file unasked."""
    path = Path(folder)
    nearest = next(place for place in (path, *path.parents) if os.path.lexists(place))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is not a folder. Choose another place for the trajectory.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} cannot be written to. Choose another folder.")
    for file in (path / TABLE, path / FIGURE):
        if file.is_dir():
            raise InputError(f"{file} is a folder. Choose another place for the trajectory.")
        if os.path.lexists(file) and not overwrite:
            raise InputError(
                f"{file} exists already. Choose another folder, or replace it with --overwrite "
                "(overwrite=True in Python)."
            )


def _shares(split: dict[str, int]) -> str:
    return f"({', '.join(map(str, split.values()))})"


def _compared(other: Measured) -> str:
    plus = "+" * (other.difference >= 0)
    return f"  {_shares(other.split)}  {plus}{with_error(other.difference, other.difference_error)}"
