"""A figure of path bundles."""

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from metamodel.hierarchy.paths import Paths
from metamodel.report import canvas
from simulators.arrays import Floats

_COLOURS = [matplotlib.colormaps["tab10"](k) for k in range(10)]
_MOST_MEMBERS = 25
_COLUMNS = 3


def draw_bundles(
    paths: Paths, labels: NDArray[np.intp], unassigned: int, time_label: str
) -> Figure:
    """The heaviest bundles get a colour each. The rest, and unassigned paths, are in black."""
    # An event that never happens would take a panel to show nothing.
    shown = {name: values for name, values in paths.series.items() if values.any()} or paths.series
    count, is_timed = len(shown), len(paths.times) > 1
    columns, rows = min(count, _COLUMNS), -(-count // _COLUMNS)
    figure = canvas.NotebookFigure(figsize=(3.9 * columns + 2, 3.4 * rows), layout="constrained")
    assigned = labels.max() + 1 - unassigned
    coloured = min(assigned, len(_COLOURS))
    leftovers = {
        f"{assigned - coloured} more bundles": ((labels >= coloured) & (labels < assigned), "--"),
        "unassigned": (labels >= assigned, ":"),
    }
    for place, (name, values) in enumerate(shown.items()):
        axes = figure.add_subplot(rows, columns, place + 1)
        for label in range(coloured):
            members = values[labels == label]
            share = len(members) / len(paths)
            # Single numbers have no time to spread along, so each bundle gets a column.
            across = paths.times if is_timed else np.array([label], float)
            faint = {"color": _COLOURS[label], "alpha": 0.2, "linewidth": 0.6, "markersize": 3}
            _plot(axes, across, members[:_MOST_MEMBERS], "", **faint)
            bold = {"color": _COLOURS[label], "linewidth": 1.2 + 4 * share, "zorder": 3}
            mean = members.mean(axis=0, keepdims=True)
            _plot(axes, across, mean, f"bundle {label}: {_percent(share)}", **bold)
        for text, (chosen, dashes) in leftovers.items():
            if chosen.any():
                thin = {"color": canvas.INK, "alpha": 0.6, "linewidth": 0.6, "markersize": 3}
                entry = f"{text}: {_percent(chosen.mean())}"
                across = paths.times if is_timed else np.array([coloured], float)
                _plot(axes, across, values[chosen][:_MOST_MEMBERS], entry, ls=dashes, **thin)
        canvas.style(axes)
        canvas.name_axes(axes, time_label if is_timed else "bundle", name)
        if is_timed:
            canvas.number_ticks(axes.xaxis)
        else:
            axes.set_xticks(range(coloured))
        canvas.number_ticks(axes.yaxis)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside right upper",
        frameon=False,
        fontsize=canvas.TEXT_SIZE,
    )
    return figure


def _plot(axes: Axes, times: Floats, rows: Floats, entry: str, **style: object) -> None:
    lines = axes.plot(times, rows.T, "o" if len(times) == 1 else "")
    for line in lines:
        line.set(**style)
    lines[0].set_label(entry)


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"
