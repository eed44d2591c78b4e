"""A program's argument list, with placeholders that each run fills in."""

import json
import os
import re
import shlex
import shutil
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from simulators.errors import SettingError

SEED, RESULT_FILE = "seed", "result_file"
ARGS = "command.args"

# Other braces, such as those of JSON, are left alone.
_PLACEHOLDER = re.compile(r"\{(\{[^\W\d][\w.-]*\})\}|\{([^\W\d][\w.-]*)\}")
_SHELL_SIGNS = "|&;<>"


def read_arguments(args: str | Sequence[Any]) -> tuple[str, ...]:
    if isinstance(args, str):
        args = _split(args)
    if not isinstance(args, list | tuple) or not args:
        example = '[./model, --seed, "{seed}", --rate, "{rate}"]'
        raise SettingError(
            f"give the program and its arguments as a list, such as {example}.", ARGS
        )
    return tuple(map(_read_argument, args))


def placeholders(args: Sequence[str]) -> tuple[str, ...]:
    found = (match[2] for arg in args for match in _PLACEHOLDER.finditer(arg))
    return tuple(dict.fromkeys(filter(None, found)))


def fill(args: Sequence[str], values: Mapping[str, Any]) -> list[str]:
    return [_PLACEHOLDER.sub(lambda m: m[1] or _spell(values[m[2]]), arg) for arg in args]


def plain(value: Any) -> Any:
    """As JSON and YAML hold it, and a whole number as an integer, which every program reads."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return int(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def find_program(name: str, folder: Path) -> str:
    """A name with a slash starts from `folder`, and any other is looked up on the PATH."""
    if placeholders([name]):
        raise SettingError(f"the first entry, {name}, must name the program itself.", ARGS)
    path, is_path = folder / Path(name).expanduser(), "/" in name or os.sep in name
    if found := shutil.which(path if is_path else name):
        # Links stay as they are: that of a virtual environment's Python decides its packages.
        return str(Path(found).absolute())
    if path.is_file() and shutil.which(path):
        reason = f"{name} is not on the PATH. For the one in {folder}, write ./{name}."
    elif path.is_file():
        reason = (
            f"{path} is not executable. Put what runs it first, as in [python, {name}, ...], or "
            "make it executable."
        )
    elif " " in name:
        reason = f"there is no program called '{name}'. Give each argument an entry of its own."
    elif is_path:
        reason = f"there is no program {path}. Paths start from {folder}."
    else:
        reason = f"there is no program called {name} on the PATH. Install it, or give its path."
    raise SettingError(reason, ARGS)


def _spell(value: Any) -> str:
    value = plain(value)
    if isinstance(value, float) and 1e-20 < abs(value) < 1:
        # Option parsers take -1e-05 for a flag.
        return np.format_float_positional(value)
    return value if isinstance(value, str) else json.dumps(value)


def _read_argument(arg: Any) -> str:
    if isinstance(arg, Mapping) and list(arg.values()) == [None]:
        return f"{{{next(iter(arg))}}}"  # YAML reads an unquoted {seed} as a mapping
    if isinstance(arg, bool) or not isinstance(arg, str | Real | os.PathLike):
        raise SettingError(f"{arg!r} is not text or a number. Put it in quotes.", ARGS)
    return _spell(arg)


def _split(line: str) -> list[str]:
    """At spaces outside quotes. A backslash stays, as in a Windows path."""
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    try:
        args = list(lexer)
    except ValueError:
        raise SettingError("a quote is never closed. Close it, or give a list.", ARGS) from None
    unquoted = re.sub(r"\"[^\"]*\"|'[^']*'", "", line)
    if signs := [sign for sign in _SHELL_SIGNS if sign in unquoted]:
        raise SettingError(
            f"no shell runs the command, so {signs[0]} would have no effect. Put the steps in a "
            "script and name that, or give the arguments as a list.",
            ARGS,
        )
    return args
