"""The figure of a search for the best split of some resources."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simulators.arrays import Floats

_DISTINCT_COLOURS = 10


def trajectory_figure(
    split: Mapping[str, int], output: str, value: float, points: Floats, values: Floats
) -> Figure:
    """`points` is the relaxed shares, (iterations, inputs), and `values` the output on the way."""
    count = len(split)
    if count <= _DISTINCT_COLOURS:
        colours = colormaps["tab10"](np.arange(count))
    else:
        colours = colormaps["turbo"](np.linspace(0.05, 0.95, count))
    figure = Figure(figsize=(11, max(5.6, 0.2 * count)), layout="constrained")
    panels = figure.subplot_mosaic([["shares", "split"], ["output", "split"]], width_ratios=[2, 1])
    shares, outputs = panels["shares"], panels["output"]

    for path, colour in zip(points.T, colours, strict=True):
        shares.plot(path, ".-", color=colour, markersize=3, linewidth=1.2)
    shares.set(ylabel="relaxed share")
    shares.sharex(outputs)
    shares.yaxis.set_major_locator(MaxNLocator(integer=True))

    outputs.plot(values, ".-", color="0.2", linewidth=1, label="nearest split, in the search")
    outputs.axhline(value, color="C3", linestyle="--", label="split chosen, on fresh runs")
    outputs.set_xlabel("iteration")
    outputs.set_ylabel(output, parse_math=False)
    outputs.xaxis.set_major_locator(MaxNLocator(integer=True))
    outputs.legend(frameon=False)

    _draw_split(panels["split"], split, points[0], colours)
    return figure


def _draw_split(axes: Axes, split: Mapping[str, int], start: Floats, colours: Floats) -> None:
    """The bars' colours are also the key to the lines."""
    rows = np.arange(len(split))
    axes.barh(rows, list(split.values()), color=colours)
    axes.plot(start, rows, "o", color="black", markerfacecolor="white", markersize=5)
    axes.set_yticks(rows, [f"{name} = {share}" for name, share in split.items()], parse_math=False)
    axes.invert_yaxis()
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
    axes.set_title("split chosen (circles: the start)", fontsize=10)
    axes.set_xlabel("share")
