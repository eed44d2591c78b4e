"""A metamodel as a file that runs without this package."""

import os
from importlib.util import find_spec
from pathlib import Path

from metamodel.errors import InputError
from metamodel.files import write_atomically
from metamodel.model import Metamodel


def export_onnx(model: Metamodel, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write `model.predict` as an ONNX file, to run in another simulator or language.

    Each input and output is a named column of any length, in the user's units: float64, or text
    for categories. One more output, `in_range`, is false in rows that `predict` would warn of.
    A row that `predict` would refuse gives NaN.
    """
    if not isinstance(model, Metamodel):
        raise InputError(
            f"export_onnx needs a Metamodel, not a {type(model).__name__}. Give what "
            "metamodel.fit or metamodel.load returns, or a fitted estimator's model_."
        )
    _check_target(Path(path), overwrite)
    if find_spec("onnx") is None:
        raise InputError(
            "Exporting needs the onnx package, which is not installed. Run: pip install onnx"
        )
    from metamodel.export.translation import translate

    write_atomically(path, translate(model).SerializeToString())


def _check_target(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'model.onnx'}.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Make it, or name another.")
    if path.suffix == ".safetensors":
        raise InputError(
            f"{path} is named like a model file, which an export cannot stand in for. "
            f"Name another, such as {path.with_suffix('.onnx')}."
        )
    if path.exists() and not overwrite:
        raise InputError(
            f"{path} already exists. Name another file, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )
