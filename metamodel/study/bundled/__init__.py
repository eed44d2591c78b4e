"""The studies that come with the package. Any YAML file in this folder is one."""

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


def copy_bundled(name: str, to: str | os.PathLike[str] | None = None) -> Path:
    """Write a bundled study to a new file, NAME.yaml by default, for the user to edit."""
    studies = bundled_studies()
    if name not in studies:
        raise InputError(f"There is no bundled study called {name}. {suggest(name, studies)}")
    target = Path(f"{name}.yaml" if to is None else to)
    if target.is_dir() or str(to).endswith(("/", os.sep)):
        target /= f"{name}.yaml"
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        file = target.open("xb")
    except FileExistsError:
        raise InputError(f"{target} already exists. Name another file with --out.") from None
    try:
        with file:
            file.write(studies[name].read_bytes())
    except OSError:
        target.unlink()
        raise
    return target
