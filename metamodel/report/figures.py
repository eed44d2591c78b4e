"""Figures, drawn without pyplot so that they need no screen and leave no global state."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from simulators.arrays import Floats

_MOST_MARKS = 3000


def fit_figure(output: str, simulated: Floats, fitted: Floats, held_out: Floats) -> Figure:
    """Predicted against simulated. Each array is (points, 1 + inputs): a value, then its slopes."""
    panels = {output: slice(0, 1)}
    if not np.isnan(simulated[:, 1:]).all():
        panels[f"slopes of {output}, per half of each input's range"] = slice(1, None)
    figure = Figure(figsize=(4.6 * len(panels), 4.4), layout="constrained")
    for axes, (title, columns) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        _agreement(axes, *(array[:, columns].ravel() for array in (simulated, fitted, held_out)))
        axes.set_title(title, fontsize=10, parse_math=False)
    return figure


def to_pixels(figure: Figure) -> NDArray[np.uint8]:
    """(height, width, 3)."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3]


def _agreement(axes: Axes, simulated: Floats, fitted: Floats, held_out: Floats) -> None:
    shown = np.random.default_rng(0).permutation(np.flatnonzero(~np.isnan(simulated)))[:_MOST_MARKS]
    x = simulated[shown]
    axes.axline((x[0], x[0]), slope=1, color="0.7", linewidth=1)
    if not np.isnan(held_out).all():
        axes.plot(x, held_out[shown], "x", color="C1", markersize=5, label="point held out")
    axes.plot(x, fitted[shown], ".", color="C0", label="point trained on")
    axes.set(xlabel="simulated", ylabel="predicted")
    axes.legend(frameon=False, loc="upper left")
