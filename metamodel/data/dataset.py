"""Simulation runs, one to a row."""

import os
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metamodel.data import columns
from metamodel.data.arrays import as_floats, count_repeats, group_identical_rows, whole_numbers
from metamodel.data.categories import Categories, check_labels, for_saving
from metamodel.data.columns import POINT, REPLICATION, Names, as_names
from metamodel.data.kinship import Kinship
from metamodel.data.options import ReadOptions
from metamodel.data.writing import format_csv
from metamodel.errors import InputError
from metamodel.files import write_atomically

if TYPE_CHECKING:
    import pandas as pd

    from metamodel.data.table import Table
    from simulators.gradients.report import SlopeReport


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Runs with their inputs, outputs and slopes.

    `X` is (runs, inputs), `y` is (runs, outputs) and `dydx` is (runs, outputs, inputs), with NaN
    for an unknown value or slope. Rows built from the same random streams share a `point`.
    `ranges` is (inputs, 2): the region that the design was drawn from. `slope_report` tells how
    `simulate` got each slope, and why. An input in `categories` takes names, such as those of
    dispatch rules: its column of `X` holds each one's position in that list.
    """

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    X: NDArray[np.float64]
    y: NDArray[np.float64]
    dydx: NDArray[np.float64]
    point: NDArray[np.int64]
    replication: NDArray[np.int64]
    ranges: NDArray[np.float64]
    integers: tuple[str, ...] = ()
    slope_report: "SlopeReport | None" = None
    categories: Categories = field(default_factory=dict)

    def __post_init__(self) -> None:
        for part in ("inputs", "outputs", "integers"):
            object.__setattr__(self, part, as_names(getattr(self, part)))
        for part in ("X", "y", "dydx", "ranges"):
            object.__setattr__(self, part, as_floats(getattr(self, part), part))
        for part in ("point", "replication"):
            object.__setattr__(self, part, whole_numbers(getattr(self, part), part))
        labels = {name: as_names(known) for name, known in self.categories.items()}
        object.__setattr__(self, "categories", labels)
        columns.check_names(self.inputs, self.outputs)
        self._check_shapes()
        self._check_values()
        self._check_categories()

    def __len__(self) -> int:
        return len(self.X)

    def __repr__(self) -> str:
        is_paired = self.moved_input() >= 0
        paired = f" ({is_paired.sum()} of them paired)" if is_paired.any() else ""
        return (
            f"<Dataset: {len(self)} runs{paired} at {len(np.unique(self.point))} points; "
            f"{_few(self.inputs)} -> {_few(self.outputs)}; "
            f"{np.mean(~np.isnan(self.dydx[~is_paired])):.0%} of slopes known>"
        )

    @classmethod
    def from_arrays(
        cls,
        X: ArrayLike,
        y: ArrayLike,
        dydx: ArrayLike | None = None,
        *,
        inputs: Names | None = None,
        outputs: Names | None = None,
        point: ArrayLike | None = None,
        categories: Mapping[str, Sequence[str]] | None = None,
    ) -> "Dataset":
        """Runs from arrays, taken by position. Use `from_frame` to match columns by name.

        `X` is (n, inputs), `y` is (n,) or (n, outputs), and `dydx` is (n, inputs) for one output
        or (n, outputs, inputs). Without `point`, rows with the same inputs are replications.
        """
        X, y = as_floats(X, "X"), as_floats(y, "y")
        if X.ndim != 2 or not X.size:
            raise InputError(
                f"X has shape {X.shape}, but must be (runs, inputs) with at least one of each. "
                "For a single input, pass X.reshape(-1, 1)."
            )
        if y.ndim not in (1, 2) or len(y) != len(X):
            raise InputError(f"y has shape {y.shape}, but needs a row for each of X's {len(X)}.")
        y = y[:, None] if y.ndim == 1 else y
        if dydx is None:
            dydx = np.full((*y.shape, X.shape[1]), np.nan)
        dydx = as_floats(dydx, "dydx")
        if y.shape[1] == 1 and dydx.shape == X.shape:
            dydx = dydx[:, None, :]

        inputs = _numbered("x", X.shape[1]) if inputs is None else as_names(inputs)
        if outputs is None:
            outputs = ("y",) if y.shape[1] == 1 else _numbered("y", y.shape[1])
        point = group_identical_rows(X) if point is None else whole_numbers(point, "point")
        if point.shape != (len(X),):
            raise InputError(f"point has shape {point.shape}, but must be ({len(X)},).")
        return cls(
            inputs=inputs,
            outputs=as_names(outputs),
            X=X,
            y=y,
            dydx=dydx,
            point=point,
            replication=count_repeats(group_identical_rows(np.column_stack([point, X]))),
            ranges=np.column_stack([X.min(axis=0), X.max(axis=0)]),
            categories={name: as_names(known) for name, known in (categories or {}).items()},
        )

    @classmethod
    def from_frame(
        cls,
        frame: "pd.DataFrame",
        inputs: Names | None = None,
        outputs: Names | None = None,
        **options: Any,
    ) -> "Dataset":
        """Runs from a DataFrame, whose columns are read as `load` reads a file's."""
        from metamodel.data.reading import frame_table

        return cls._from_table(frame_table(frame, ReadOptions.of(options)), inputs, outputs)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        inputs: Names | None = None,
        outputs: Names | None = None,
        **options: Any,
    ) -> "Dataset":
        """Runs from a text table, a workbook or a Parquet file. One from `save` needs no names.

        Columns called `d(OUTPUT)/d(INPUT)` are slopes. The ranges are those of the rows.
        `options` settle what is ambiguous: `sheet`, `decimal`, `encoding`, `header_row`,
        `last_row`, `missing`, `categories`, `integers` and `columns`.
        """
        import pyarrow as pa

        from metamodel.data.reading import read_table

        inputs, outputs = (None if n is None else as_names(n) for n in (inputs, outputs))
        wanted = [*inputs, *outputs] if inputs and outputs else [POINT, REPLICATION]
        table = read_table(path, list(map(str, wanted)), ReadOptions.of(options))
        data = cls._from_table(table, inputs, outputs)
        del table
        pa.default_memory_pool().release_unused()  # or it would be held all through training
        return data

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the runs as CSV. Every number reads back exactly, and unknowns are blank."""
        labels = {
            name: for_saving(self.categories[name], self.X[:, j], np.delete(self.X, j, axis=1))
            for j, name in enumerate(self.inputs)
            if name in self.categories
        }
        write_atomically(path, format_csv(self._columns(), labels).encode())

    def to_frame(self) -> "pd.DataFrame":
        """The runs, with the columns that `save` writes."""
        import pandas as pd

        frame = pd.DataFrame(self._columns()).astype(dict.fromkeys(self.integers, np.int64))
        for name, known in self.categories.items():
            frame[name] = pd.Categorical.from_codes(frame[name].astype(int), pd.Index(known))
        return frame

    def without_slopes(self) -> "Dataset":
        """The same runs, paired ones too, with every slope unknown: to see what slopes add."""
        return replace(self, dydx=np.full_like(self.dydx, np.nan), slope_report=None)

    def base_run(self) -> NDArray[np.int64]:
        """For each run, the row of the first run with its `point` and `replication`."""
        return self._kinship().base_run.copy()

    def moved_input(self) -> NDArray[np.int64]:
        """For each run, the position of the input that it moves if it is a paired run, or -1.

        A paired run differs in one input from the first run with its `point` and `replication`,
        and is the only such run for that input. Runs that are swept are not paired.
        """
        return self._kinship().moved_input.copy()

    def is_swept(self) -> NDArray[np.bool_]:
        """Whether each run shares its `point` and `replication` with others that are not pairs."""
        return self._kinship().is_swept.copy()

    def known_slopes(self) -> dict[str, dict[str, float]]:
        """For each output and input, the share of the runs, paired ones aside, with a slope.

        The slopes that `simulate` leaves blank at the ends of a range are not counted as missing.
        """
        unpaired = self.moved_input() < 0
        known, X = ~np.isnan(self.dydx[unpaired]), self.X[unpaired, None]
        is_due = (self.ranges[:, 0] < X) & (self.ranges[:, 1] > X) | (self.slope_report is None)
        shares = (known.sum(axis=0) / np.maximum((known | is_due).sum(axis=0), 1)).tolist()
        return {
            output: dict(zip(self.inputs, row, strict=True))
            for output, row in zip(self.outputs, shares, strict=True)
        }

    def blank_values(self) -> dict[str, int]:
        """For each output, how many runs have no value."""
        return dict(zip(self.outputs, np.isnan(self.y).sum(axis=0).tolist(), strict=True))

    def _kinship(self) -> Kinship:
        """Found once, unless the caller has changed the arrays in place since."""
        parts = self.X, self.point, self.replication
        stamp = [zlib.crc32(part.data) for part in parts]
        if vars(self).get("_stamp") != stamp:
            vars(self).update(_kin=Kinship.of(*parts), _stamp=stamp)
        return vars(self)["_kin"]

    @classmethod
    def _from_table(cls, table: "Table", inputs: Names | None, outputs: Names | None) -> "Dataset":
        from metamodel.data.runs import read_runs

        fields = read_runs(table, inputs, outputs)._asdict()
        replication, integers = fields.pop("replication"), fields.pop("integers")
        data = cls.from_arrays(**fields)
        data = replace(data, integers=integers) if integers else data
        return data if replication is None else replace(data, replication=replication)

    def _columns(self) -> dict[str, NDArray[Any]]:
        columns.refuse_reserved([*self.inputs, *self.outputs])
        numeric = [j for j, name in enumerate(self.inputs) if name not in self.categories]
        slopes = self.dydx[:, :, numeric] if self.categories else self.dydx
        return {
            **dict(zip(self.inputs, self.X.T, strict=True)),
            POINT: self.point,
            REPLICATION: self.replication,
            **dict(zip(self.outputs, self.y.T, strict=True)),
            **columns.slope_columns(self.outputs, [self.inputs[j] for j in numeric], slopes),
        }

    def _check_shapes(self) -> None:
        runs, inputs, outputs = len(np.atleast_1d(self.X)), len(self.inputs), len(self.outputs)
        if not runs:
            raise InputError("A dataset needs at least one run.")
        for part, meaning, shape in [
            ("X", "(runs, inputs)", (runs, inputs)),
            ("y", "(runs, outputs)", (runs, outputs)),
            ("dydx", "(runs, outputs, inputs)", (runs, outputs, inputs)),
            ("point", "(runs,)", (runs,)),
            ("replication", "(runs,)", (runs,)),
            ("ranges", "(inputs, 2)", (inputs, 2)),
        ]:
            if (found := getattr(self, part).shape) != shape:
                raise InputError(f"{part} has shape {found}, but must be {meaning} = {shape}.")

    def _check_values(self) -> None:
        for part, bad, remedy in [
            ("X", ~np.isfinite(self.X), "Every input must be a finite number."),
            ("y", np.isinf(self.y), "Use NaN for an unknown value."),
            ("dydx", np.isinf(self.dydx), "Use NaN for an unknown slope."),
        ]:
            if bad.any():
                at = np.argwhere(bad)[0].tolist()
                raise InputError(f"{part}{at} is {getattr(self, part)[tuple(at)]}. {remedy}")
        for name, (low, high) in zip(self.inputs, self.ranges, strict=True):
            if not -np.inf < low <= high < np.inf:
                raise InputError(f"The range of {name} is [{low}, {high}]; give [low, high].")
        for name in self.integers:
            if name not in self.inputs:
                raise InputError(f"{name} is listed in integers, but is not an input.")
            whole_numbers(self.X[:, self.inputs.index(name)], f"The integer input {name}")

    def _check_categories(self) -> None:
        for name, known in self.categories.items():
            if name not in self.inputs or name in self.integers:
                raise InputError(f"{name} has categories, so must be an input, and no integer.")
            check_labels(name, known)
            j = self.inputs.index(name)
            if not np.array_equal(np.unique(self.X[:, j]), np.arange(len(known))):
                raise InputError(
                    f"{name} has {len(known)} categories, so its column of X must hold each of "
                    f"0 to {len(known) - 1}, and nothing else."
                )
            if not np.isnan(self.dydx[:, :, j]).all():
                raise InputError(f"There is no slope in the categories of {name}. Use NaN.")


def _numbered(stem: str, count: int) -> tuple[str, ...]:
    return tuple(f"{stem}{k + 1}" for k in range(count))


def _few(names: tuple[str, ...]) -> str:
    return ", ".join(names if len(names) <= 4 else (*names[:2], "...", names[-1]))
