"""Between a file's bytes and its description and tensors, with a word for each wrong file."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray
from safetensors import SafetensorError

from metamodel.data.limits import in_bytes
from metamodel.errors import InputError
from metamodel.model_file import limits
from metamodel.run_files import MODEL

FORMAT = "des-metamodel"
FORMAT_VERSION = 1

Tensors = Mapping[str, NDArray[Any]]

_LENGTH_BYTES = 8
_TYPES = ("F64", "I64")
_GIVE_A_MODEL = f"Give the {MODEL} of a run folder"
_LOOKALIKES = {
    rb"version https://git-lfs": "is a Git LFS pointer. Fetch the model with `git lfs pull`",
    rb"PK\x03\x04|\x80[\x02-\x05]": (
        f"is an archive, a checkpoint or a pickle, which are never opened. {_GIVE_A_MODEL}"
    ),
}


def pack(path: Path, description: str, tensors: Tensors) -> bytes:
    metadata = {
        "format": FORMAT,
        "format_version": str(FORMAT_VERSION),
        "model": description,
        "sha256": _digest(description, tensors),
    }
    content = safetensors.numpy.save(dict(tensors), metadata)
    _check_size(path, _header_length(content), len(content))
    return content


def unpack(path: Path) -> tuple[str, Tensors]:
    """The weights are read only once the header shows the file to be one of ours."""
    try:
        with path.open("rb") as file:
            size, start = path.stat().st_size, file.read(64)
            length = _header_length(start)
            if start[_LENGTH_BYTES : _LENGTH_BYTES + 1] != b"{":
                raise _not_a_model(path, start)
            _check_size(path, length, 0)
            file.seek(_LENGTH_BYTES)
            metadata = _read_header(path, file.read(length))
            _check_size(path, length, size)
            file.seek(0)
            tensors = safetensors.numpy.load(file.read(size))
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}).") from error
    except InputError:
        raise
    except (SafetensorError, ValueError) as error:
        raise _not_a_model(path) from error
    description = metadata.get("model", "")
    if "sha256" in metadata and metadata["sha256"] != _digest(description, tensors):
        raise damaged(path, "it has changed since it was saved")
    return description, tensors


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Copy it again, or train it again.")


def _header_length(start: bytes) -> int:
    return int.from_bytes(start[:_LENGTH_BYTES], "little")


def _check_size(path: Path, header: int, size: int) -> None:
    for found, most, what in [
        (header, limits.MOST_HEADER_BYTES, "has a header of"),
        (size, limits.MOST_BYTES, "is"),
    ]:
        if found > most:
            raise InputError(
                f"{path} {what} {in_bytes(found)}, and the limit is {in_bytes(most)}. If it is a "
                "metamodel, train one with fewer outputs or smaller networks."
            )


def _read_header(path: Path, text: bytes) -> dict[str, str]:
    try:
        header = json.loads(text.decode())
    except (ValueError, RecursionError) as error:
        raise _not_a_model(path) from error
    metadata = header.pop("__metadata__", None)
    if not isinstance(metadata, dict) or metadata.get("format") != FORMAT:
        raise InputError(
            f"{path} is a safetensors file from another program. Give one that des-metamodel saved."
        )
    version = str(metadata.get("format_version"))
    if not re.fullmatch(r"[1-9][0-9]{0,8}", version):
        raise damaged(path, "it has no format version")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade des-metamodel."
        )
    if not all(isinstance(one, dict) and one.get("dtype") in _TYPES for one in header.values()):
        raise damaged(path, "its tensors are not all of 64-bit numbers")
    return metadata


def _not_a_model(path: Path, start: bytes = b"") -> InputError:
    for pattern, verdict in _LOOKALIKES.items():
        if re.match(pattern, start):
            return InputError(f"{path} {verdict}.")
    return InputError(
        f"{path} is not a model file, or was cut short. {_GIVE_A_MODEL}, or copy it again."
    )


def _digest(description: str, tensors: Tensors) -> str:
    """Any bytes are valid weights, so nothing else would show a copy that ends in zeros."""
    digest = hashlib.sha256(description.encode())
    for _, tensor in sorted(tensors.items()):
        digest.update(np.asarray(tensor, tensor.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()
