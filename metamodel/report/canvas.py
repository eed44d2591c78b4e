"""What the report's figures are drawn on, and how one becomes SVG."""

import io
import re
import unicodedata
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullLocator

MODEL, RUNS, INK, MUTED, GRID = "#1d5fc4", "#d9620b", "#1c2430", "#566173", "#e7eaef"
TEXT_SIZE = 9
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Keywords for any text of the user's, in which $ and a backslash are no markup."""

_BROWSER_FONT = "<style>text{font-family:system-ui,sans-serif!important}</style>"
_SHAPE = re.compile(r"<(?:path|use) [^>]*>")
# A series of marks, each of which repeats the first one's style.
_MARKS = re.compile(r'<use [^>]*( style="[^"]*")/>(?: <use [^>]*\1/>)+')
_SPARE_DIGITS = re.compile(r"(?<=\d\.\d\d)\d+")


class NotebookFigure(Figure):
    """A Figure that a notebook shows even if pyplot was never imported."""

    def _repr_svg_(self) -> str:
        return to_svg(self)


def to_svg(figure: Figure) -> str:
    """Text stays text, so that a browser's fonts supply the scripts that matplotlib's lack."""
    file = io.StringIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "metamodel"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        unsigned = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(file, format="svg", metadata=unsigned)
    svg = file.getvalue()
    svg = re.sub(r"\n\s*", " ", svg[svg.index("<svg") :])
    svg = _SHAPE.sub(lambda shape: _SPARE_DIGITS.sub("", shape[0]), svg)
    svg = _MARKS.sub(lambda marks: f"<g{marks[1]}>{marks[0].replace(marks[1], '')}</g>", svg)
    return svg.replace(">", ">" + _BROWSER_FONT, 1)


def label(text: str, most: int = 40) -> str:
    """The text on one line. A long one loses its middle, since names often differ at the end."""
    text = "".join(
        " " if unicodedata.category(c) in ("Cc", "Cs") or c in "\ufffe\uffff" else c for c in text
    )
    if width(text) <= most:
        return text
    kept = max(2, (most - 1) * len(text) // width(text))
    return f"{text[: kept - kept // 2]}…{text[-(kept // 2) :]}"


def width(text: str) -> int:
    """In Latin letters, of which an East Asian character fills two."""
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def style(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#b9c0cb")
    axes.tick_params(length=0, pad=4, labelsize=TEXT_SIZE, labelcolor=MUTED)
    axes.set_axisbelow(True)


def name_axes(axes: Axes, x: str = "", y: str = "") -> None:
    axes.set_xlabel(label(x), fontsize=TEXT_SIZE + 0.5, color=INK, **LITERAL)
    axes.set_ylabel(label(y, 28), fontsize=TEXT_SIZE + 0.5, color=INK, **LITERAL)


def number_ticks(axis: Axis, *, whole: bool = False, unit: str = "", most: int = 6) -> None:
    """Call it once the limits are set: long numbers get fewer ticks."""
    low, high = axis.get_view_interval()
    if axis.get_scale() == "log":
        fewer = high > 1e5 or low < 1e-4  # whose labels are long
        steps = (1, 3) if high < 500 * low and not fewer else (1,)
        axis.set_major_locator(LogLocator(subs=steps, numticks=4 if fewer else 7))
        axis.set_minor_locator(NullLocator())
    else:
        locator = MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole)
        longest = max(map(len, spell_ticks(list(locator.tick_values(low, high)))))
        if axis.axis_name == "x" and longest > 4:  # type: ignore[attr-defined]
            locator.set_params(nbins=2 if longest > 8 else 3 if longest > 5 else 4)
        axis.set_major_locator(locator)
    axis.set_major_formatter(PlainNumbers(unit))


def spell_ticks(values: Sequence[float]) -> list[str]:
    """Each in full, with no shared offset or multiplier in a corner to be overlooked."""
    gap = np.abs(np.diff(values)).min() if len(values) > 1 else 0
    for digits in range(1, 18):
        rounded = [0.0 if abs(v) < 1e-6 * gap else float(f"{v:.{digits}g}") for v in values]
        if np.allclose(rounded, values, rtol=0, atol=1e-3 * gap):
            break
    return [
        (f"{v:,.15g}" if 1e-4 <= abs(v) < 1e7 else f"{v:.{digits}g}").replace("-", "−")
        for v in rounded
    ]


class PlainNumbers(Formatter):
    def __init__(self, unit: str = "") -> None:
        self._unit = unit

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.6g}{self._unit}"

    def format_ticks(self, values: list[float]) -> list[str]:
        return [text + self._unit for text in spell_ticks(values)]


def fit_margins(figure: Figure, axes: Axes, right: float = 0.0) -> None:
    """Leave room for one panel's labels, and `right` more inches.

    A layout engine would draw the figure twice to do so, and a page can hold hundreds.
    """
    letter = 0.62 * TEXT_SIZE / 72
    xs, ys = (longest_tick(axis) * letter for axis in (axes.xaxis, axes.yaxis))
    slanted = axes.xaxis.get_major_ticks(1)[0].label1.get_rotation() != 0
    left = 0.1 + ys + 0.22 * bool(axes.get_ylabel())
    bottom = 0.25 + 0.22 * bool(axes.get_xlabel()) + 0.6 * xs * slanted
    # A number cut off at the edge would be another number.
    left, right = (
        max(left, xs * (0.7 if slanted else 0.5)),
        max(right + 0.12, xs / 2 * (not slanted)),
    )
    across, up = figure.get_size_inches() + np.array([0, 0.6 * xs * slanted])
    figure.set_size_inches(across, up)
    figure.subplots_adjust(left / across, bottom / up, 1 - right / across, 1 - 0.1 / up)


def longest_tick(axis: Axis) -> int:
    low, high = sorted(axis.get_view_interval())
    ticks = list(axis.get_majorticklocs())
    texts = axis.get_major_formatter().format_ticks(ticks)
    shown = (text for tick, text in zip(ticks, texts, strict=True) if low <= tick <= high)
    return max(map(width, shown), default=1)
