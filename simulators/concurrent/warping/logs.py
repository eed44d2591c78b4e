"""Reading an event log, and its times. pandas is imported on first use: it is slow to load."""

import math
import os
from collections.abc import Iterator
from datetime import datetime
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from simulators.errors import SettingError, suggest

if TYPE_CHECKING:
    import pandas as pd

Log: TypeAlias = "pd.DataFrame | str | os.PathLike[str]"

_REQUIRED, _OPTIONAL = ("time", "source", "event"), ("job", "value")
_SECONDS = {"milliseconds": 1e-3, "seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}


class Clock:
    """Turns a log's times into the model's: numbers as they are, and dates by a unit."""

    def __init__(self, unit: str | None) -> None:
        if unit is not None and unit not in _SECONDS:
            raise SettingError(f"There is no unit {unit}. {suggest(str(unit), _SECONDS)}", "unit")
        self._unit = unit
        self._origin: datetime | None = None

    def read(self, time: Any) -> float:
        """One time. Dates count from the first one read, which keeps their precision."""
        if self._unit is not None:
            return self._read_date(time, self._unit)
        number = math.nan
        if isinstance(time, float | str | Real):
            try:
                number = float(time)
            except ValueError:
                number = math.nan
        if not math.isfinite(number):
            raise SettingError(
                f"Its time is {time!r}; it must be a number. For dates, give the model's unit of "
                'time, as in TimeWarp(…, unit="minutes").'
            )
        return number

    def _read_date(self, time: Any, unit: str) -> float:
        date = None
        if isinstance(time, datetime | np.datetime64 | str) and _is_no_number(time):
            try:
                date = datetime.fromisoformat(str(time))
            except ValueError:
                date = None
        if date is None:
            raise SettingError(
                f"Its time is {time!r}; it must be a date such as 2024-03-01 08:15:00. For "
                "numbers, leave unit out."
            )
        origin = self._origin = self._origin or date
        if (date.tzinfo is None) != (origin.tzinfo is None):
            raise SettingError("Some times have a time zone and others do not. Give all one.")
        return (date - origin).total_seconds() / _SECONDS[unit]


def _is_no_number(time: object) -> bool:
    return not (isinstance(time, str) and time.isdecimal())  # 20240301 would pass for a date.


def rows_of(log: Log) -> tuple[str, Iterator[tuple[Any, ...]]]:
    """How to refer to a row, and each row's label, time, source, event, job and value."""
    import pandas as pd

    if isinstance(log, pd.DataFrame):
        table, title, place = log, "The log", "Row {} of the log"
    elif isinstance(log, str | os.PathLike):
        table, title, place = _read_csv(log), str(log), "Line {} of the log"
    else:
        raise SettingError(f"The log is a {type(log).__name__}; give a DataFrame or a CSV's path.")
    names = [str(column).strip() for column in table.columns]
    for name in (*_REQUIRED, *_OPTIONAL):
        if names.count(name) > 1 or (name in _REQUIRED and name not in names):
            raise SettingError(
                f"{title} needs one column called {name}, and has {', '.join(names) or 'none'}."
            )
    columns: list[Any] = [table.index]
    for name in (*_REQUIRED, *_OPTIONAL):
        if name in names:
            column = table.iloc[:, names.index(name)]
            columns.append(np.where(column.isna(), np.array(None), column.to_numpy(object)))
        else:
            columns.append([None] * len(table))
    return place, zip(*columns, strict=True)


def _read_csv(path: str | os.PathLike[str]) -> "pd.DataFrame":
    """As text, so that a job's name keeps its spelling, and with each row labelled by its line."""
    import csv

    import pandas as pd

    try:
        with open(path, encoding="utf-8-sig", newline="") as file:  # noqa: PTH123
            reader = csv.reader(file, skipinitialspace=True)
            lines = {reader.line_num: cells for cells in reader if any(cells)}  # noqa: B035
    except (OSError, UnicodeDecodeError, csv.Error) as error:
        raise SettingError(f"{path} cannot be read as a CSV file in UTF-8: {error}") from None
    header = lines.pop(next(iter(lines))) if lines else []
    for line, cells in lines.items():
        if len(cells) > len(header):
            message = (
                f"Line {line} of the log has {len(cells)} cells, and its header {len(header)}."
            )
            raise SettingError(f"{message} Quote any cell that holds a comma.")
        cells[:] = [cell.strip() for cell in cells] + [""] * (len(header) - len(cells))
    table = pd.DataFrame(list(lines.values()), index=list(lines), columns=header, dtype=object)
    return table.mask(table == "")
