"""Each kind of panel, drawn on the axes that it is given."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from metamodel.analysis.metrics import stays_away_from_zero
from metamodel.report import canvas
from metamodel.report.canvas import GRID, INK, LITERAL, MODEL, MUTED, RUNS, TEXT_SIZE
from metamodel.report.points import Points
from metamodel.report.predictor import Input
from metamodel.report.slices import Curve, Marks, Surface
from simulators.arrays import Floats

Limits = tuple[float, float]

_MOST_WITH_BARS = 200
_MOST_SLOPE_MARKS = 60
_MOST_CATEGORY_TICKS = 12
_MOST_RULES = 25
_LOG_SCALE_RATIO = 30
_HALF_SLOPE_MARK = 0.04  # of the panel
_SLANTED: dict[str, Any] = {"rotation": 38, "ha": "right", "rotation_mode": "anchor"}


def agreement(axes: Axes, points: Points, predicted: Floats) -> None:
    canvas.style(axes)
    both = np.concatenate([points.mean, predicted])
    if _wants_log_scale(both):
        axes.set(xscale="log", yscale="log")
        limits = both.min() / 1.3, both.max() * 1.3
    else:
        limits = _padded(both)
    axes.set(xlim=limits, ylim=limits)
    axes.plot(limits, limits, color=MODEL, linewidth=1.2)
    if has_bars(points):
        reach = 2 * points.standard_error
        ends = np.maximum(points.mean - reach, limits[0]), points.mean + reach
        _segments(axes, ends, (predicted, predicted), linewidth=1, alpha=0.45)
    _dots(axes, points.mean, predicted)
    scale = " (log scale)" if axes.get_xscale() == "log" else ""
    canvas.name_axes(axes, "simulated mean" + scale, "predicted" + scale)
    for axis in (axes.xaxis, axes.yaxis):
        canvas.number_ticks(axis)
    axes.grid(color=GRID)


def residuals(axes: Axes, points: Points, predicted: Floats, *, relative: bool) -> None:
    canvas.style(axes)
    relative = relative and stays_away_from_zero(predicted)
    unit = np.abs(predicted) / 100 if relative else 1.0
    miss, reach = (points.mean - predicted) / unit, 2 * points.standard_error / unit
    extent = np.abs(miss)
    if has_bars(points):
        _segments(
            axes, (predicted, predicted), (miss - reach, miss + reach), linewidth=1, alpha=0.45
        )
        extent = extent + np.nan_to_num(reach)
    if is_log := _wants_log_scale(predicted):
        axes.set(xscale="log", xlim=(predicted.min() / 1.3, predicted.max() * 1.3))
    else:
        axes.set_xlim(_padded(predicted))
    axes.set_ylim(_padded(np.concatenate([extent, -extent])))
    axes.axhline(0, color=MODEL, linewidth=1.2)
    _dots(axes, predicted, miss)
    canvas.name_axes(axes, "predicted" + " (log scale)" * is_log, "simulated − predicted")
    canvas.number_ticks(axes.xaxis)
    canvas.number_ticks(axes.yaxis, unit="%" if relative else "", most=6)
    axes.grid(color=GRID)


def has_bars(points: Points) -> bool:
    """Whether standard errors are known, at few enough points to be drawn."""
    return len(points) <= _MOST_WITH_BARS and bool(np.nan_to_num(points.standard_error).any())


def shared_limits(curves: Sequence[Curve]) -> Limits:
    """One scale for all of an output's curves, so that a weak input looks flat.

    A few wild marks, or a band that flares, may not flatten every curve.
    """
    low, high = _padded(np.concatenate([curve.y for curve in curves]), 0)
    marks = np.concatenate([curve.marks.y for curve in curves])
    bands = [end for curve in curves for end in curve.band or ()]
    if (marks := marks[np.isfinite(marks)]).size:
        low, high = min(low, np.quantile(marks, 0.1)), max(high, np.quantile(marks, 0.9))
    room = high - low
    return _padded(np.clip(np.concatenate([[low, high], marks, *bands]), low - room, high + room))


def response(axes: Axes, curve: Curve, limits: Limits) -> None:
    canvas.style(axes)
    one, x = curve.input, curve.x
    spare = 0.5 if one.is_stepped else 0.04 * (one.high - one.low)
    axes.set(xlim=(one.low - spare, one.high + spare), ylim=limits)
    if not one.categories:
        axes.axvline(curve.held, color="#b9c0cb", linewidth=0.8, linestyle=":")
    if curve.band:
        room = limits[1] - limits[0]
        low, high = np.clip(curve.band, limits[0] - room, limits[1] + room)
        if one.is_stepped:
            axes.bar(x, high - low, 0.55, low, color=MODEL, alpha=0.22, linewidth=0)
        else:
            axes.fill_between(x, low, high, color=MODEL, alpha=0.22, linewidth=0)
    marks = curve.marks
    if one.categories:  # Spread out, or they would hide behind the prediction.
        marks = replace(
            marks, x=marks.x + np.random.default_rng(0).uniform(-0.2, 0.2, len(marks.x))
        )
    _marks(axes, marks)
    sure = np.where(curve.is_guess, np.nan, curve.y)
    shape = "" if one.categories else "-"
    dots: dict[str, Any] = {"marker": "o" if one.is_stepped else "", "markersize": 4.5, "zorder": 4}
    if curve.is_guess.any():
        axes.plot(x, curve.y, color=MUTED, linestyle=shape and "--", mfc="white", **dots)
    axes.plot(x, sure, color=MODEL, linestyle=shape, linewidth=1.7, label="model", **dots)
    _input_ticks(axes.xaxis, one)
    canvas.number_ticks(axes.yaxis)
    axes.grid(axis="y", color=GRID)


def surface(axes: Axes, key: Axes, found: Surface, output: str) -> None:
    """`key` takes the colour bar."""
    canvas.style(axes)
    z = np.ma.masked_invalid(found.z)
    levels = _levels(z.compressed())
    colours = ListedColormap(colormaps["YlGnBu"](np.linspace(0.04, 0.92, len(levels) - 1)))
    norm = BoundaryNorm(levels, colours.N)
    if found.across.is_stepped or found.up.is_stepped:
        # Nothing lies between two whole numbers, so each is a stripe.
        extent = (*_cell_ends(found.x), *_cell_ends(found.y))
        axes.imshow(
            z,
            colours,
            norm,
            aspect="auto",
            interpolation="none",
            origin="lower",
            extent=extent,
        )
        sides = (found.across, found.x, axes.axvline), (found.up, found.y, axes.axhline)
        for one, values, rule in sides:
            for edge in values[1:] - 0.5 if one.is_stepped and len(values) <= _MOST_RULES else ():
                rule(edge, color="white", linewidth=1)
    else:
        axes.contourf(found.x, found.y, z, levels=levels, cmap=colours, norm=norm)
    if found.is_guess.any():
        rows, columns = np.nonzero(found.is_guess)
        x, y = found.x[columns], found.y[rows]
        axes.plot(x, y, "x", color="#8b94a3", markersize=3, scalex=False, scaley=False)
    canvas.name_axes(axes, found.across.name, found.up.name)
    _input_ticks(axes.xaxis, found.across)
    _input_ticks(axes.yaxis, found.up)

    ticks = list(levels[:: 1 + len(levels) // 9])
    bar = axes.figure.colorbar(ScalarMappable(norm, colours), cax=key)
    bar.set_ticks(ticks, labels=canvas.spell_ticks(ticks))
    bar.set_label(canvas.label(output, 28), fontsize=TEXT_SIZE + 0.5, color=INK, **LITERAL)
    key.spines["outline"].set_visible(False)
    key.minorticks_off()
    key.tick_params(length=0, labelsize=TEXT_SIZE, labelcolor=MUTED)


def sensitivities(axes: Axes, names: Sequence[str], alone: Floats, total: Floats) -> None:
    canvas.style(axes)
    rows = np.arange(len(names))
    axes.barh(rows, 100 * total, 0.7, color="#a9c4ee", label="with its interactions")
    axes.barh(rows, 100 * alone, 0.7, color=MODEL, label="alone")
    axes.set_yticks(rows, [canvas.label(name, 30) for name in names], **LITERAL)
    axes.set(ylim=(len(names) - 0.4, -0.6), xlim=(0, max(105 * total.max(), 1)))
    canvas.name_axes(axes, "share of the output's variance")
    canvas.number_ticks(axes.xaxis, unit="%")
    axes.grid(axis="x", color=GRID)


def _marks(axes: Axes, marks: Marks) -> None:
    (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
    for beyond, edge, arrow in [(marks.y < low, low, "v"), (marks.y > high, high, "^")]:
        if beyond.any():
            at_edge = np.full(beyond.sum(), edge)
            axes.plot(marks.x[beyond], at_edge, arrow, color=RUNS, markersize=4, clip_on=False)
    inside = (low <= marks.y) & (marks.y <= high)
    x, y, slope = marks.x[inside], marks.y[inside], marks.slope[inside]
    axes.plot(x, y, "o", color=RUNS, markersize=2.8, markeredgewidth=0, alpha=0.8, zorder=5)
    known = np.flatnonzero(np.isfinite(slope))
    if known.size:
        known = np.random.default_rng(0).permutation(known)[:_MOST_SLOPE_MARKS]
        x, y, slope = x[known], y[known], slope[known]
        # Every mark is as long as any other on the page, however steep.
        run = _HALF_SLOPE_MARK / np.hypot(1 / (right - left), 0.75 * slope / (high - low))
        rise = slope * run
        _segments(axes, (x - run, x + run), (y - rise, y + rise), linewidth=0.9, alpha=0.75)


def _dots(axes: Axes, x: Floats, y: Floats) -> None:
    size, alpha = (4.5, 0.9) if len(x) <= _MOST_WITH_BARS else (3, 0.5)
    axes.plot(x, y, "o", color=RUNS, markersize=size, markeredgewidth=0, alpha=alpha, label="runs")


def _segments(
    axes: Axes, x: tuple[Floats, Floats], y: tuple[Floats, Floats], linewidth: float, alpha: float
) -> None:
    """As one broken line, which is far smaller and quicker than a line for each."""
    gaps = np.full(len(x[0]), np.nan)
    xs, ys = (np.column_stack([*ends, gaps]).ravel() for ends in (x, y))
    axes.plot(xs, ys, color=RUNS, linewidth=linewidth, alpha=alpha, solid_capstyle="butt")


def _input_ticks(axis: Axis, one: Input) -> None:
    if not one.categories:
        canvas.number_ticks(axis, whole=one.is_integer)
        return
    positions = range(0, len(one.categories), -(-len(one.categories) // _MOST_CATEGORY_TICKS))
    texts = [canvas.label(one.categories[k], 14) for k in positions]
    is_across = axis.axis_name == "x"  # type: ignore[attr-defined]
    crowded = is_across and len(texts) * (max(map(canvas.width, texts)) + 1) > 26
    axis.set_ticks(positions, texts, **LITERAL, **(_SLANTED if crowded else {}))


def _levels(z: Floats) -> Floats:
    """Round values between colours. A steep corner gets rising steps, lest it take them all."""
    low, high = _padded(z, 0)
    if _wants_log_scale(z):
        low = max(low, high * 1e-4)
        powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        steps = np.outer(powers, [1, 2, 5]).ravel()
        steps = steps[np.searchsorted(steps, low, "right") - 1 : np.searchsorted(steps, high) + 1]
        return steps if steps[0] <= z.min() else np.concatenate([[0], steps])
    return np.asarray(MaxNLocator(12, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))


def _cell_ends(values: Floats) -> Limits:
    half = (values[-1] - values[0]) / max(len(values) - 1, 1) / 2 or 0.5
    return values[0] - half, values[-1] + half


def _wants_log_scale(values: Floats) -> bool:
    return bool(0 < values.min() * _LOG_SCALE_RATIO < values.max() < np.inf)


def _padded(values: Floats, share: float = 0.06) -> Limits:
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    size = max(abs(low), abs(high))
    spare = share * (high - low) if high - low > 1e-12 * size else 0.05 * size or 1.0
    return low - spare, high + spare
