"""One output's figures: whole for a notebook, and panel by panel for the page, where they wrap."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metamodel.report import canvas, panels, slices
from metamodel.report.canvas import INK, LITERAL, MUTED, TEXT_SIZE, NotebookFigure
from metamodel.report.points import Points
from metamodel.report.predictor import LEVEL, Input, Predictor
from simulators.arrays import Floats

MANY_INPUTS = 12
_MOST_MARKS = 100
_WIDE, _SMALL = (4.3, 2.9), (2.45, 1.85)  # inches
_COLUMNS = 4


@dataclass(frozen=True, eq=False)
class Shares:
    """Each input's Sobol indices for one output. All are 0 if it does not vary."""

    alone: Floats
    total: Floats
    standard_error: float
    """The largest, from sampling the model."""
    cover_guesses: bool
    """Whether `predict` warned at any of the samples."""


@dataclass(frozen=True, eq=False)
class Gallery:
    output: str
    predictor: Predictor
    inputs: Sequence[Input]
    at: Floats
    """Where the inputs that a figure does not vary are held."""
    trained: Points
    fresh: Points | None
    relative: bool
    """Whether its error is judged in percent."""
    shares: Shares

    @property
    def checked(self) -> Points:
        """What predictions are compared with: fresh runs if there are any."""
        return self.fresh or self.trained

    @cached_property
    def marked(self) -> Points:
        return self.trained.thinned(_MOST_MARKS)

    @cached_property
    def ranking(self) -> list[int]:
        """The inputs that vary, the most influential first."""
        order = np.argsort(-self.shares.total, kind="stable").tolist()
        return [j for j in order if self.inputs[j].varies]

    @property
    def curve_order(self) -> list[int]:
        """The user's own order, unless the inputs are so many that the few that matter get lost."""
        return self.ranking if len(self.ranking) > MANY_INPUTS else sorted(self.ranking)

    @property
    def is_flat(self) -> bool:
        return not (self.ranking and self.shares.total.any())

    @cached_property
    def predicted(self) -> Floats:
        return self.predictor.values(self.checked.X)

    def curves(self, chosen: Sequence[int]) -> list[slices.Curve]:
        return [slices.curve(self.predictor, self.inputs, j, self.at, self.marked) for j in chosen]

    def agreement_figure(self) -> Figure:
        return self._titled(self._draw_agreement, self._source())

    def residual_figure(self) -> Figure:
        return self._titled(self._draw_residuals, self._source())

    def curve_figure(self, chosen: Sequence[int]) -> Figure:
        curves = self.curves(chosen)
        limits, columns = panels.shared_limits(curves), min(len(curves), _COLUMNS)
        rows = -(-len(curves) // columns)
        size = max(2.6 * columns, 5.4), 2.35 * rows + 0.9
        figure = NotebookFigure(figsize=size, layout="constrained")
        for k, curve in enumerate(curves):
            axes = figure.add_subplot(rows, columns, k + 1)
            panels.response(axes, curve, limits)
            canvas.name_axes(axes, canvas.label(curve.input.name, 28))
            if len(self.ranking) > 1:
                held = f"held at {canvas.label(curve.input.spell(curve.held), 14)} elsewhere"
                axes.set_title(held, fontsize=TEXT_SIZE - 1, color=MUTED, pad=2, **LITERAL)
        band = f", with its {LEVEL:.0%} band" if curves[0].band else ""
        _title(figure, f"{canvas.label(self.output)} along each input{band}")
        if len(self.ranking) > 1:
            note = (
                "Other inputs are held still. Marks are runs and their slopes, carried onto\n"
                "the curve: only their distance from it and tilt against it are evidence."
            )
            figure.supxlabel(note, fontsize=TEXT_SIZE, color=MUTED)
        return figure

    def surface_figure(self, across: int, up: int) -> Figure:
        figure = NotebookFigure(figsize=(5.8, 4.2), layout="constrained")
        axes, key = figure.subplots(1, 2, width_ratios=[24, 1])
        panels.surface(axes, key, self.surface(across, up), self.output)
        held = ", other inputs held still" if len(self.ranking) > 2 else ""
        _title(figure, f"Predicted {canvas.label(self.output, 30)}{held}")
        return figure

    def sensitivity_figure(self) -> Figure:
        height = 1.5 + 0.24 * len(self.ranking)
        figure = NotebookFigure(figsize=(6.4, height), layout="constrained")
        names = [self.inputs[j].name for j in self.ranking]
        panels.sensitivities(figure.subplots(), names, *self.ranked_shares())
        figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=TEXT_SIZE)
        _title(figure, f"What moves {canvas.label(self.output)}")
        return figure

    def ranked_shares(self) -> tuple[Floats, Floats]:
        """Alone and in all. Only sampling error could make the first the larger."""
        total = self.shares.total[self.ranking]
        return np.minimum(self.shares.alone[self.ranking], total), total

    def surface(self, across: int, up: int) -> slices.Surface:
        return slices.surface(self.predictor, self.inputs, across, up, self.at)

    def agreement_panel(self) -> Figure:
        return _panel(_WIDE, self._draw_agreement)

    def residual_panel(self) -> Figure:
        return _panel(_WIDE, self._draw_residuals)

    def curve_panel(self, curve: slices.Curve, limits: panels.Limits) -> Figure:
        size = _SMALL if len(self.ranking) > 2 else _WIDE
        return _panel(size, lambda axes: panels.response(axes, curve, limits))

    def surface_panel(self, found: slices.Surface) -> Figure:
        across = _WIDE[0]
        figure = Figure(figsize=(across, 3.1))
        axes, key = figure.subplots(), figure.add_axes((0.9, 0.1, 0.03, 0.8))
        panels.surface(axes, key, found, self.output)
        canvas.fit_margins(figure, axes, right=0.5 + 0.08 * canvas.longest_tick(key.yaxis))
        box = axes.get_position()
        key.set_position((box.x1 + 0.1 / across, box.y0, 0.13 / across, box.height))
        return figure

    def _draw_agreement(self, axes: Axes) -> None:
        panels.agreement(axes, self.checked, self.predicted)

    def _draw_residuals(self, axes: Axes) -> None:
        panels.residuals(axes, self.checked, self.predicted, relative=self.relative)

    def _source(self) -> str:
        points = self.checked
        some = f"{len(points):,} of " if len(points) < points.total else ""
        kind = "fresh points" if self.fresh else "training points, which flatter the model"
        return f"{some}{points.total:,} {kind}"

    def _titled(self, draw: Callable[[Axes], None], subtitle: str) -> Figure:
        figure = NotebookFigure(figsize=(5.2, 4.2), layout="constrained")
        axes = figure.subplots()
        draw(axes)
        axes.set_title(subtitle, fontsize=TEXT_SIZE, color=MUTED)
        _title(figure, canvas.label(self.output))
        return figure


def _title(figure: Figure, text: str) -> None:
    figure.suptitle(text, fontsize=TEXT_SIZE + 2, color=INK, **LITERAL)


def _panel(size: tuple[float, float], draw: Callable[[Axes], None]) -> Figure:
    figure = Figure(figsize=size)
    axes = figure.subplots()
    draw(axes)
    canvas.fit_margins(figure, axes)
    return figure
