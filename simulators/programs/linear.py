"""A sparse linear program, solved by HiGHS."""

import os
import re
import shutil
import tempfile
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from simulators.arrays import Floats
from simulators.errors import SettingError

_OPTIONS: dict[str, Any] = {
    "solver": "simplex",  # It ends at a vertex, so the duals of an event program form a tree.
    "simplex_strategy": 1,  # Dual simplex: after a change of bounds, the old basis stays usable.
    "simplex_dual_edge_weight_strategy": 1,  # Devex. Steepest edge is slow to set up at a basis.
    "threads": 1,  # It is serial, and HiGHS would start a pool for each thread that calls it.
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
_FAILURES = {
    highspy.HighsModelStatus.kInfeasible: "is infeasible. Loosen the bounds that conflict.",
    highspy.HighsModelStatus.kUnbounded: "is unbounded. Bound what the objective rewards.",
    highspy.HighsModelStatus.kUnboundedOrInfeasible: "is unbounded or infeasible. Check its rows.",
}
_LEAST_UNIT = 1e-5
"""Times the largest value that a bound forces, this keeps the tolerance above rounding error."""
_HIGHS_INFINITY = 1e20
_MPS_NAME = re.compile(r"[!-~]{1,255}")


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimal vertex. A dual is the objective's slope in the bound that its row rests on."""

    values: Floats
    duals: Floats
    objective: float
    iterations: int
    _basis: highspy.HighsBasis = field(repr=False)


class LinearProgram:
    """Minimise `objective @ x` subject to `row_lower ≤ matrix @ x ≤ row_upper` and bounds on x.

    A bound is one number or one for each row or column. By default there is none: x is free.
    """

    def __init__(
        self,
        objective: ArrayLike,
        matrix: Any,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        column_lower: ArrayLike = -np.inf,
        column_upper: ArrayLike = np.inf,
        *,
        maximize: bool = False,
        row_names: Sequence[str] | None = None,
        column_names: Sequence[str] | None = None,
    ) -> None:
        self.matrix = _matrix(matrix)
        rows, columns = self.matrix.shape
        self.objective = _vector(objective, columns, "objective")
        self.row_lower = _vector(row_lower, rows, "row_lower", -np.inf)
        self.row_upper = _vector(row_upper, rows, "row_upper", np.inf)
        self.column_lower = _vector(column_lower, columns, "column_lower", -np.inf)
        self.column_upper = _vector(column_upper, columns, "column_upper", np.inf)
        self.maximize = maximize
        self.row_names = _names(row_names, rows, "row_names")
        self.column_names = _names(column_names, columns, "column_names")

    def __repr__(self) -> str:
        return "<LinearProgram of {} rows and {} columns>".format(*self.matrix.shape)

    def solve(self, start: Solution | NDArray[np.bool_] | None = None) -> Solution:
        """Solve by dual simplex. `start` changes the work, and never the optimal objective.

        It is the solution of a program that differs from this one only in its bounds, or a mask
        of the rows thought to rest on their lower bounds, as many as there are columns.
        """
        # HiGHS's tolerances are absolute, so the answer would otherwise depend on the user's units.
        row_lower, row_upper, column_lower, column_upper = bounds = self._bounds()
        forced = np.concatenate([row_lower, -row_upper, column_lower, -column_upper]).max()
        unit = _unit(np.concatenate(bounds), least=_LEAST_UNIT * forced)
        cost_unit = _unit(self.objective)
        highs = self._load(unit, cost_unit)
        for option, value in _OPTIONS.items():
            highs.setOptionValue(option, value)
        most_pivots = min(1000 + 20 * sum(self.matrix.shape), 2**31 - 1)  # Rounding can cycle.
        highs.setOptionValue("simplex_iteration_limit", most_pivots)
        if start is not None and highs.setBasis(self._basis(start)) != highspy.HighsStatus.kOk:
            message = "start comes from a program of another shape. Solve without it."
            raise SettingError(message, "start")
        _run_until_interrupted(highs)
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            unknown = f"was not solved ({highs.modelStatusToString(status)}). Rescale its numbers."
            raise SettingError(f"The program {_FAILURES.get(status, unknown)}")
        found = highs.getSolution()
        values = np.array(found.col_value) * unit + 0.0  # Adding zero turns -0.0 into 0.0.
        duals = np.array(found.row_dual) * cost_unit + 0.0
        iterations = highs.getInfo().simplex_iteration_count
        return Solution(values, duals, float(self.objective @ values), iterations, highs.getBasis())

    def with_bounds(self, **bounds: ArrayLike) -> "LinearProgram":
        """A copy with another `row_lower`, `row_upper`, `column_lower` or `column_upper`."""
        keys = ("row_lower", "row_upper", "column_lower", "column_upper")
        return LinearProgram(
            self.objective,
            self.matrix,
            **{**dict(zip(keys, self._bounds(), strict=True)), **bounds},
            maximize=self.maximize,
            row_names=self.row_names,
            column_names=self.column_names,
        )

    def dual(self) -> "LinearProgram":
        """The dual program, whose first columns are this one's `duals`, in the order of its rows.

        More columns follow for the upper side of each two-sided row, and for bounded columns.
        """
        rows, columns = self.matrix.shape
        lower = np.concatenate([self.row_lower, self.column_lower])
        upper = np.concatenate([self.row_upper, self.column_upper])
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        first = np.flatnonzero(has_lower | has_upper | (np.arange(rows + columns) < rows))
        second = np.flatnonzero(has_lower & has_upper & (lower != upper))
        picked = np.concatenate([first, second])
        on_lower = np.concatenate([has_lower[first], np.zeros(second.size, bool)])
        on_upper = np.concatenate(
            [((lower == upper) | ~has_lower & has_upper)[first], np.ones(second.size, bool)]
        )
        falls, rises = (on_lower, on_upper) if self.maximize else (on_upper, on_lower)
        stacked = sparse.vstack([self.matrix, sparse.eye_array(columns)], format="csr")
        names = None
        if self.row_names is not None and self.column_names is not None:
            known = [*self.row_names, *(f"{name}.bound" for name in self.column_names)]
            names = [*(known[at] for at in first), *(f"{known[at]}.upper" for at in second)]
        return LinearProgram(
            np.where(on_lower, lower[picked], np.where(on_upper, upper[picked], 0.0)),
            stacked[picked].T,
            self.objective,
            self.objective,
            np.where(falls, -np.inf, 0.0),
            np.where(rises, np.inf, 0.0),
            maximize=not self.maximize,
            row_names=self.column_names,
            column_names=names,
        )

    def write_mps(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the program in free MPS format, with its names if it has any."""
        highs = self._load(1.0, 1.0)
        for kind, names, count, give in (
            ("row", self.row_names, self.matrix.shape[0], highs.passRowName),
            ("column", self.column_names, self.matrix.shape[1], highs.passColName),
        ):
            for at, name in enumerate(_mps_names(names, count, kind)):
                give(at, name)
        try:
            # HiGHS picks the format by the suffix and overwrites freely, so it gets its own folder.
            with tempfile.TemporaryDirectory() as folder:
                draft = Path(folder, "program.mps")
                if highs.writeModel(str(draft)) == highspy.HighsStatus.kError:
                    raise OSError(0, "HiGHS could not write to the temporary folder")
                mode = "wb" if overwrite else "xb"
                with draft.open("rb") as source, Path(path).expanduser().open(mode) as target:
                    shutil.copyfileobj(source, target)
        except FileExistsError:
            message = f"{path} exists. Choose another name, or pass overwrite=True."
            raise SettingError(message, "path") from None
        except OSError as error:
            message = f"Cannot write {path}: {error.strerror}. Name a file in a writable folder."
            raise SettingError(message, "path") from None

    def _bounds(self) -> tuple[Floats, ...]:
        return self.row_lower, self.row_upper, self.column_lower, self.column_upper

    def _load(self, unit: float, cost_unit: float) -> highspy.Highs:
        row_lower, row_upper, column_lower, column_upper = (b / unit for b in self._bounds())
        cost = self.objective / cost_unit
        numbers = np.concatenate([row_lower, row_upper, column_lower, column_upper, cost])
        if (np.abs(numbers[np.isfinite(numbers)]) >= _HIGHS_INFINITY).any():
            raise SettingError(
                "A bound or cost is 1e20 or more, by itself or as a multiple of the others, and "
                "HiGHS would take it as infinite. Rescale it, or give inf for no bound."
            )
        (rows, columns), matrix = self.matrix.shape, self.matrix
        sense = highspy.ObjSense.kMaximize if self.maximize else highspy.ObjSense.kMinimize
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        status = highs.passModel(
            *(columns, rows, matrix.nnz, int(highspy.MatrixFormat.kColwise), int(sense), 0.0),
            *(cost, column_lower, column_upper, row_lower, row_upper),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            np.zeros(columns, np.int32),  # No column is an integer.
        )
        if status != highspy.HighsStatus.kOk:  # A mere warning means that it dropped an entry.
            raise SettingError(
                "HiGHS refused the program. Keep each lower bound at or below its upper bound, "
                "and the size of each matrix entry between 1e-9 and 1e15."
            )
        return highs

    def _basis(self, start: Solution | NDArray[np.bool_]) -> highspy.HighsBasis:
        if isinstance(start, Solution):
            return start._basis
        tight, (rows, columns) = np.asarray(start), self.matrix.shape
        if tight.dtype != bool or tight.shape != (rows,) or tight.sum() != columns:
            message = f"start must be a Solution, or a mask that picks {columns} of {rows} rows."
            raise SettingError(message, "start")
        statuses = highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kLower
        basis = highspy.HighsBasis()
        basis.col_status = [statuses[0]] * columns
        basis.row_status = [statuses[rests] for rests in tight.tolist()]
        return basis


def _run_until_interrupted(highs: highspy.Highs) -> None:
    """Solve in a thread, so that this one sees Ctrl-C.

    In a callback on this thread, HiGHS would turn the KeyboardInterrupt into a failed solve. Its
    own `HandleKeyboardInterrupt` prints, swallows it too, and allows one solve in a process.
    """
    stop = threading.Event()

    def poll(event: Any) -> None:
        event.data_in.user_interrupt = stop.is_set()

    highs.cbSimplexInterrupt.subscribe(poll)
    with ThreadPoolExecutor(1) as pool:
        try:
            solving = pool.submit(highs.run)
            while wait([solving], timeout=0.1).not_done:  # Windows cannot interrupt one long wait.
                pass
        finally:
            stop.set()
    solving.result()


def _unit(numbers: Floats, least: float = 0.0) -> float:
    """A power of two near the smaller of the numbers, so that dividing by it loses nothing."""
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    if not sizes.size:
        return 1.0
    return float(2.0 ** np.floor(np.log2(max(np.quantile(sizes, 0.1, method="lower"), least))))


def _matrix(given: Any) -> Any:
    try:
        matrix = sparse.csc_array(given, dtype=np.float64, copy=True)
    except (TypeError, ValueError):
        raise SettingError("matrix must be a table of numbers, sparse or not.", "matrix") from None
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not matrix.shape[1] or not np.isfinite(matrix.data).all():
        raise SettingError("matrix needs at least one column, and finite entries.", "matrix")
    return matrix


def _vector(given: ArrayLike, size: int, name: str, absent: float | None = None) -> Floats:
    try:
        vector = np.broadcast_to(np.asarray(given, np.float64), size).copy()
    except (TypeError, ValueError):
        message = f"{name} must be one number or {size} of them, to match the matrix."
        raise SettingError(message, name) from None
    if (bad := ~np.isfinite(vector) & (vector != absent)).any():
        remedy = "Give a finite number" + ("." if absent is None else f", or {absent} for none.")
        raise SettingError(f"{name}[{bad.argmax()}] is {vector[bad][0]}. {remedy}", name)
    vector.flags.writeable = False
    return vector


def _names(given: Sequence[str] | None, size: int, name: str) -> Sequence[str] | None:
    if given is not None and len(given) != size:
        raise SettingError(f"{name} has {len(given)} names; the matrix needs {size}.", name)
    return given


def _mps_names(given: Sequence[str] | None, count: int, kind: str) -> list[str]:
    if given is None:
        return [f"{kind}_{at}" for at in range(count)]
    names, seen = list(given), set()
    for name in names:
        if name in seen or not _MPS_NAME.fullmatch(name):
            raise SettingError(
                f"MPS cannot hold the {kind} name {name!r}. Give each {kind} its own name, of up "
                "to 255 ASCII characters with no spaces.",
                f"{kind}_names",
            )
        seen.add(name)
    return names
