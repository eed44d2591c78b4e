"""Telling the user's own code from the libraries that it calls."""

import linecache
import sysconfig
import traceback
from functools import cache
from pathlib import Path
from types import FrameType
from typing import NamedTuple

_PACKAGES = Path(__file__).parents[2]
_EXAMPLES = _PACKAGES / "metamodel" / "study" / "bundled"
_LIBRARIES = (Path(sysconfig.get_path("stdlib")), _PACKAGES / "simulators", _PACKAGES / "metamodel")
_MOST_FRAMES = 8


class Line(NamedTuple):
    file: str
    number: int

    def __str__(self) -> str:
        text = linecache.getline(self.file, self.number).strip()
        return f"{Path(self.file).name}, line {self.number}" + (f" (`{text}`)" if text else "")


@cache
def is_own(file: str, home: str = "") -> bool:
    """Whether the file is the user's. `home` is the model's own package, if that is installed."""
    path = Path(file)
    if path.is_relative_to(_EXAMPLES) or (home and path.is_relative_to(home)):
        return True
    if file.startswith("<frozen") or path.suffix == ".pyx":
        return False
    is_installed = bool({"site-packages", "dist-packages"} & set(path.parts))
    return not (is_installed or any(map(path.is_relative_to, _LIBRARIES)))


def own_line(frame: FrameType | None, home: str) -> Line:
    """The innermost line of the user's on the way to this frame."""
    while frame and not is_own(frame.f_code.co_filename, home):
        frame = frame.f_back
    return Line(frame.f_code.co_filename, frame.f_lineno) if frame else Line("a library", 0)


def own_traceback(error: BaseException, home: str = "") -> str:
    """The error with the user's lines that led to it."""
    lines = [own_frames(error, home), "".join(traceback.format_exception_only(error))]
    return "\n".join(filter(None, lines)).rstrip()


def own_frames(error: BaseException, home: str = "") -> str:
    """The user's lines that led to the error, if any did."""
    frames = traceback.extract_tb(error.__traceback__)
    # SimPy raises a copy from `env.run`, and the process's own lines are in its cause.
    cause, seen = error.__cause__, {id(error)}
    while cause is not None and id(cause) not in seen:
        frames += traceback.extract_tb(cause.__traceback__)
        seen.add(id(cause))
        cause = cause.__cause__
    own = [frame for frame in frames if is_own(frame.filename, home)][-_MOST_FRAMES:]
    return "".join(traceback.format_list(own)).rstrip()


def in_brief(error: BaseException, home: str) -> str:
    """The error in one line, with the user's line at which it arose."""
    while error.__cause__ is not None and type(error.__cause__) is type(error):
        error = error.__cause__
    frames = [f for f in traceback.extract_tb(error.__traceback__) if is_own(f.filename, home)]
    place = f" at {Line(frames[-1].filename, frames[-1].lineno or 0)}" if frames else ""
    return f"{type(error).__name__}{place}: {str(error)[:160].rstrip('.')}"
