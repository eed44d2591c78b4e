"""What the user sees: results on standard output; progress, warnings and errors on standard error.

Messages quote the user's own text, so nothing here is read as markup.
"""

import errno
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, NoReturn

from metamodel.errors import InputError
from metamodel.progress import Progress

if TYPE_CHECKING:
    import rich.progress

FAILED = 1
BAD_INPUT = 2
# What a shell reports for a program ended by SIGINT and by SIGPIPE.
INTERRUPTED = 130
PIPE_CLOSED = 141

_COMPILING = "Compiling the simulator for the first time. This takes up to half a minute."


def show(text: str, *, exact: bool = False) -> None:
    """Print a result. `exact` text is a file's content: UTF-8 whatever the locale, as it stands."""
    content = text.encode() if exact else f"{text}\n".encode(sys.stdout.encoding, "replace")
    try:
        sys.stdout.flush()
        # Unbuffered output may take only a part, and raises only when offered the rest.
        while content:
            content = content[sys.stdout.buffer.write(content) :]
        sys.stdout.buffer.flush()
    except OSError:
        # Python would try again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def tell(text: str) -> None:
    """Print what goes with a result, where it cannot spoil a CSV on standard output."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def reporting(*, simulates: bool = False) -> Iterator[Progress]:
    """Show progress and warnings, and turn a foreseeable failure into a message and exit status.

    A command that `simulates` also says when it must wait for the compiler.
    """
    display = _Display()
    try:
        with warnings.catch_warnings(), _announcing(display) if simulates else nullcontext():
            warnings.showwarning = display.warn
            try:
                yield display.advance
            finally:
                display.stop()
    except InputError as error:
        _fail(f"Error: {error}", error, BAD_INPUT)
    except BrokenPipeError:
        sys.exit(PIPE_CLOSED)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            _fail(f"Error: {place}the disk is full. Free some space.", error, FAILED)
        remedy = " Check the path and its permissions." if place else ""
        _fail(f"Error: {place}{error.strerror or error}.{remedy}", error, FAILED)
    except MemoryError as error:
        _fail("Error: out of memory. Ask for fewer points or replications.", error, FAILED)
    except KeyboardInterrupt as error:
        _fail("Interrupted.", error, INTERRUPTED)


def _announcing(display: "_Display") -> AbstractContextManager[None]:
    from metamodel.cli.compiling import on_compiling

    return on_compiling(lambda: display.say_once(_COMPILING))


def _fail(message: str, error: BaseException, status: int) -> NoReturn:
    print(message, *getattr(error, "__notes__", ()), file=sys.stderr)
    sys.exit(status)


class _Display:
    """A bar for the task in hand on a terminal, and a plain line for each task elsewhere."""

    def __init__(self) -> None:
        self._task: str | None = None
        self._bar: rich.progress.Progress | None = None
        self._said: set[str] = set()

    def advance(self, task: str, done: int, total: int) -> None:
        if task != self._task:
            self.stop()
            self._task = task
            if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
                self._bar = _start_bar(task)
            else:
                print(f"{task}...", file=sys.stderr, flush=True)
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, total=total)
        if done >= total:
            self.stop()

    def stop(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None

    def warn(self, message: Warning | str, *where: Any, **more: Any) -> None:
        self.say_once("Warning: " + " ".join(str(message).split()))

    def say_once(self, line: str) -> None:
        if line in self._said:
            return
        self._said.add(line)
        if self._bar:
            self._bar.console.out(line, highlight=False)
        else:
            print(line, file=sys.stderr, flush=True)


def _start_bar(task: str) -> "rich.progress.Progress":
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description:<12}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(file=sys.stderr),
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task(task)
    bar.start()
    return bar
