"""The studies that come with the package. Any YAML file in this folder is one.

A study of a SimPy model has that model beside it, in a Python file of the same name.
"""

import os
from pathlib import Path

from metamodel.errors import InputError
from simulators.errors import suggest


def bundled_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}


def describe_bundled() -> dict[str, str]:
    """What each study is about: the comment on its first line."""
    return {
        name: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for name, path in bundled_studies().items()
    }


def copy_bundled(name: str, to: str | os.PathLike[str] | None = None) -> list[Path]:
    """Write a bundled study to a new file, NAME.yaml by default, and any model file beside it."""
    studies = bundled_studies()
    if name not in studies:
        raise InputError(f"There is no bundled study called {name}. {suggest(name, studies)}")
    target = Path(f"{name}.yaml" if to is None else to)
    if target.is_dir() or str(to).endswith(("/", os.sep)):
        target /= f"{name}.yaml"
    target.parent.mkdir(parents=True, exist_ok=True)
    copies = {target: studies[name]}
    model = studies[name].with_suffix(".py")
    beside = target.with_name(model.name)
    # A second study may share a model file, as long as that is unedited.
    if model.is_file() and not (beside.is_file() and beside.read_bytes() == model.read_bytes()):
        copies[beside] = model
    written: list[Path] = []
    try:
        for copy, original in copies.items():
            with copy.open("xb") as file:
                written.append(copy)
                file.write(original.read_bytes())
    except OSError as error:
        for path in written:
            path.unlink()
        if isinstance(error, FileExistsError):
            place = "file" if copy == target else "folder"
            raise InputError(f"{copy} already exists. Name another {place} with --out.") from None
        raise
    return written
