"""Telling whether two machines have the same code."""

import hashlib
import sys
from functools import cache
from importlib import metadata
from pathlib import Path

import simulators
from metamodel import sampling


@cache
def this_release() -> str:
    """With a digest of the code that makes runs, since two checkouts may share a version."""
    digest = hashlib.sha256()
    for package in (simulators, sampling):
        files = Path(str(package.__file__)).parent.rglob("*.py")
        for file in sorted(files, key=Path.as_posix):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    try:
        version = metadata.version("des-metamodel")
    except metadata.PackageNotFoundError:
        version = "from source"
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return f"des-metamodel {version} (code {digest.hexdigest()[:8]}) on Python {python}"
