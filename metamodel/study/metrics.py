"""What metrics.json and slopes.json hold."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from metamodel.data.dataset import Dataset, group_identical_rows
from metamodel.files import write_atomically


def describe_data(data: Dataset) -> dict[str, Any]:
    distinct = (len(np.unique(values[~np.isnan(values)])) for values in data.y.T)
    moved = data.moved_input()
    paired = np.bincount(moved[moved >= 0], minlength=len(data.inputs)).tolist()
    return {
        "runs": len(data),
        "streams": len(np.unique(data.base_run())),
        "points": int(group_identical_rows(data.X[moved < 0]).max()) + 1,
        "paired_runs": {name: runs for name, runs in zip(data.inputs, paired, strict=True) if runs},
        "blank_values": data.blank_values(),
        "constant_outputs": [
            y for y, count in zip(data.outputs, distinct, strict=True) if count == 1
        ],
        "known_slopes": data.known_slopes(),
        "categories": {
            name: dict(zip(known, np.bincount(column.astype(int)).tolist(), strict=True))
            for name, column in zip(data.inputs, data.X.T, strict=True)
            if (known := data.categories.get(name))
        },
    }


def write_json(path: Path, content: dict[str, Any]) -> dict[str, Any]:
    """Write strict JSON, and return it as it reads back."""
    text = json.dumps(_finite(content), indent=2, allow_nan=False, ensure_ascii=False)
    write_atomically(path, f"{text}\n".encode())
    return json.loads(text)


def _finite(value: Any) -> Any:
    """The value with null for NaN and infinity, which JSON does not have."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
