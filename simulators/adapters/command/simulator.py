"""A program that makes one run each time it is started."""

import hashlib
import json
import math
import os
import shlex
import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from simulators.adapters.adapter import Adapter, without_echoes
from simulators.adapters.command import arguments
from simulators.adapters.command.answer import UnclearAnswer, decode, read_answer
from simulators.adapters.command.arguments import ARGS, RESULT_FILE, SEED
from simulators.adapters.command.process import KEPT_BYTES, run_program
from simulators.adapters.command.trial import cautions_from_trial
from simulators.adapters.results import Result
from simulators.adapters.running import seed_of
from simulators.contract import Runs
from simulators.errors import RunError, SettingError, suggest
from simulators.streams import Streams

DEFAULT_TIMEOUT = 3600.0
_SCRIPTS = (".py", ".r", ".jl", ".m", ".jar", ".java", ".js", ".sh", ".ps1", ".dll", ".nlogo")
_LINES_SHOWN, _LINE_WIDTH = 15, 300


class Command(Adapter):
    """Use this for a model in any language that can be started from the command line.

    In `args`, `{seed}` and `{NAME}` stand for a run's seed and parameters. With `stdin="json"` they
    all go to standard input too. The program answers with JSON or CSV, on standard output or in
    `{result_file}`. `settings` fixes some of its parameters. It runs in `folder`, with no shell,
    for at most `timeout` seconds.
    """

    name = "command"

    def __init__(
        self,
        args: str | Sequence[Any],
        settings: Mapping[str, Any] | None = None,
        *,
        stdin: str = "none",
        timeout: float = DEFAULT_TIMEOUT,
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        if stdin not in ("none", "json"):
            raise SettingError(f"stdin is {stdin!r}, but must be json or none.", "command.stdin")
        if not isinstance(timeout, Real) or not 0 < float(timeout) < math.inf:
            reason = f"timeout is {timeout!r}, but must be a number of seconds above 0."
            raise SettingError(reason, "command.timeout")
        self._folder: Path = Path(folder).expanduser().resolve()
        if not self._folder.is_dir():
            raise SettingError(f"there is no folder {self._folder}.", "command.folder")
        self._args: tuple[str, ...] = arguments.read_arguments(args)
        self._program: str = arguments.find_program(self._args[0], self._folder)
        self._placeholders: tuple[str, ...] = arguments.placeholders(self._args)
        self._stdin: str = stdin
        self._timeout: float = float(timeout)
        self._settings: dict[str, Any] = arguments.plain(dict(settings or {}))
        for name, value in self._settings.items():
            self._check_name(name)
            try:
                json.dumps(value)
            except TypeError:
                reason = f"{name} is a {type(value).__name__}. Give it as text, in quotes."
                raise SettingError(reason, name) from None

    def __repr__(self) -> str:
        return f"Command({list(self._args)!r}, {self._settings!r})"

    @property
    def settings(self) -> Mapping[str, Any]:
        return self._settings

    @property
    def outputs(self) -> tuple[str, ...]:
        """Only a run shows them, so before a campaign this makes one, with the settings alone."""
        return self._outputs or self._measured({}, self._run({}, 0, ()))

    def section(self, start: Path | None = None) -> dict[str, Any]:
        """The `command` section of a study file in the folder `start`.

        The path is relative if that lies in the program's own folder, so that both can be moved.
        """
        folder = self._folder
        if start is not None and start.resolve().is_relative_to(folder):
            folder = Path(os.path.relpath(folder, start.resolve()))
        keys = {"args": list(self._args), "stdin": self._stdin, "timeout": self._timeout}
        return keys | {"folder": folder.as_posix()}

    def digest(self) -> str | None:
        """Of the `model_file`."""
        if not os.access(self.model_file, os.R_OK):
            return None
        with self.model_file.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]

    def absent_paths(self) -> list[str]:
        """Of the folder and the program, those that this machine lacks."""
        return [str(path) for path in (self._folder, Path(self._program)) if not path.exists()]

    def is_integer(self, parameter: str) -> bool:
        self._check_name(parameter)
        return False

    def check(self, point: Mapping[str, float]) -> None:
        for name in point:
            self._check_name(name)
        for name in self._placeholders:
            if name not in (SEED, RESULT_FILE, *point, *self._settings):
                raise SettingError(
                    f"the command has {{{name}}}, which is neither an input nor a setting. Give it "
                    f"a value, or write {{{{{name}}}}} to pass the braces as they are.",
                    ARGS,
                )

    def _try_out(
        self,
        points: Sequence[Mapping[str, float]],
        seeds: Sequence[int],
        outputs: tuple[str, ...],
        slopes: Sequence[str],
    ) -> None:
        first = self._run(points[0], seeds[0], outputs)
        self._outputs = chosen = outputs or self._measured(points[0], first)
        run = partial(self._run, outputs=chosen)
        self._cautions = cautions_from_trial(self._title, run, points, seeds[0], first, chosen)

    def simulate(
        self,
        point: Mapping[str, float],
        streams: Streams,
        slopes: Sequence[str] = (),
        scores: Sequence[str] = (),
    ) -> Runs:
        outputs, results = self._outputs, []
        for replication in streams.replications:
            results.append(self._run(point, seed_of(streams, replication), outputs))
            outputs = outputs or self._measured(point, results[0])
        values = np.array([[result.value(output) for output in outputs] for result in results])
        found = [
            [[result.supplied.get((output, name), np.nan) for name in slopes] for output in outputs]
            for result in results
        ]
        return Runs(outputs, tuple(slopes), values, np.array(found, dtype=float))

    @property
    def _title(self) -> str:
        return self.model_file.name

    @property
    def model_file(self) -> Path:
        """The script that the command runs, or else the program."""
        # Told by its extension, since another argument may name a file that every run rewrites.
        scripts = (self._folder / arg for arg in self._args[1:] if arg.lower().endswith(_SCRIPTS))
        return next(filter(os.path.isfile, scripts), Path(self._program))

    def _check_name(self, name: str) -> None:
        if name in (SEED, RESULT_FILE):
            raise SettingError(f"{name} is filled in for each run. Remove or rename it.", name)
        if self._stdin != "json" and name not in self._placeholders:
            hint = suggest(name, [x for x in self._placeholders if x not in (SEED, RESULT_FILE)])
            raise SettingError(
                f"the program is never told of {name}. Put {{{name}}} among its arguments, or set "
                f"command.stdin to json. {hint}".rstrip(),
                name,
            )

    def _measured(self, point: Mapping[str, float], result: Result) -> tuple[str, ...]:
        if measured := without_echoes(result.values, [*point, *self._settings]):
            return measured
        names = ", ".join([*result.values, *result.others])
        raise RunError(f"{self._title} gave no numbers to predict, only {names}.")

    def _run(self, point: Mapping[str, float], seed: int, outputs: Sequence[str]) -> Result:
        self.check(point)
        parameters = arguments.plain({SEED: seed, **self._settings, **point})
        stdin = f"{json.dumps(parameters)}\n".encode() if self._stdin == "json" else b""
        # A folder for each run, so that none can read the results that another left.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            args = arguments.fill(self._args, parameters | {RESULT_FILE: Path(scratch, "result")})
            outcome = run_program([self._program, *args[1:]], self._folder, stdin, self._timeout)
            shown = {"standard error": outcome.stderr, "standard output": outcome.stdout}
            try:
                if outcome.failure:
                    raise UnclearAnswer(outcome.failure + ".")
                answer = outcome.stdout
                if RESULT_FILE in self._placeholders:
                    answer = shown["result file"] = _read_result_file(Path(scratch))
                result = read_answer(decode(answer), outputs, self._unnamed)
                _check_result(result, outputs, list(parameters))
            except UnclearAnswer as error:
                given = ", ".join(f"{name}={parameters[name]!r}" for name in (SEED, *point))
                lines = [f"{self._title} {error}", f"The run had {given}:", f"  {shlex.join(args)}"]
                raise RunError("\n".join(lines + _ends(shown))) from None
        return result


def _read_result_file(scratch: Path) -> bytes:
    """The program or its arguments may add an extension to the name."""
    files = [path for path in scratch.glob("result*") if path.is_file()]
    if len(files) != 1:
        found = f"wrote {len(files)} files" if files else "wrote nothing"
        raise UnclearAnswer(f"{found} at {{{RESULT_FILE}}}, where it must write one file.")
    if files[0].stat().st_size > KEPT_BYTES:
        raise UnclearAnswer(f"wrote over 1 MiB to {{{RESULT_FILE}}}. Write one run's results only.")
    return files[0].read_bytes()


def _check_result(result: Result, outputs: Sequence[str], parameters: Sequence[str]) -> None:
    for output in outputs:
        if kind := result.others.get(output):
            kind = "text" if kind == "str" else f"a {kind}"
            raise UnclearAnswer(f"gave {kind} as {output}. Give one number, as in 3.2.")
        if output not in result.values:
            hint = suggest(output, result.values)
            raise UnclearAnswer(f"gave no {output}. {hint} (For a run with no value, give null.)")
    for output, name in result.supplied:
        for part, known in ((output, result.values), (name, parameters)):
            if part not in known and (part == output or output in outputs):
                hint = suggest(part, known)
                raise UnclearAnswer(f"gave d({output})/d({name}), but there is no {part}. {hint}")


def _ends(streams: Mapping[str, bytes]) -> list[str]:
    lines = []
    for title, printed in streams.items():
        if text := decode(printed):
            end = text.rsplit("\n", _LINES_SHOWN)[-_LINES_SHOWN:]
            lines += [f"Its {title} ended:", *(f"  {line[-_LINE_WIDTH:]}" for line in end)]
    return lines
