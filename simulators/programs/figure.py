"""The figure of a bottleneck ranking. Import it late: matplotlib is slow to load."""

import io
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from simulators.arrays import Floats

_COLORS = ("#d9620b", "#1d5fc4", "#2a9d6f", "#8a4fb5")
_REST = "#b9c0cb"
_MOST_BARS = 12
_MOST_POINTS = 1000


class _ShownFigure(Figure):
    """Without pyplot, a notebook would show a plain Figure as text."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def bottleneck_figure(output: str, shares: Mapping[str, float], spent: Floats) -> Figure:
    """`shares` is ranked, stages first. `spent` is (stages, jobs): each service's own share."""
    figure = _ShownFigure(figsize=(9, 3.6), layout="constrained")
    ranking, growth = figure.subplots(1, 2, width_ratios=(2, 3))
    stages, jobs = spent.shape
    ranked, others = list(shares)[:stages], list(shares)[stages:]
    colors = dict(zip(ranked, _COLORS, strict=False))

    names = ranked[:_MOST_BARS]
    bars = ranking.barh(
        [name.replace("_", " ") for name in names],
        [shares[name] for name in names],
        color=[colors.get(name, _REST) for name in names],
    )
    ranking.bar_label(bars, fmt="{:.1%}", padding=3)
    ranking.invert_yaxis()
    ranking.margins(x=0.3)
    # As bars these could dwarf the stages.
    ranking.set_xlabel(", ".join(f"{name} {shares[name]:.1%}" for name in others))
    ranking.xaxis.set_major_formatter(PercentFormatter(1))
    ranking.xaxis.set_major_locator(MaxNLocator(4))
    shown = f", top {_MOST_BARS} of {stages} stages" if stages > _MOST_BARS else ""
    ranking.set_title(f"Share of {output}{shown}", loc="left")

    # A leader that gains steadily is a bottleneck; one that gains in a burst may be chance.
    counts = np.linspace(0, jobs, min(jobs, _MOST_POINTS) + 1).round().astype(int)
    for rank, name in enumerate(names):
        built_up = np.append(0, spent[int(name.removeprefix("stage_")) - 1].cumsum())
        label = name.replace("_", " ") if name in colors else None
        color = colors.get(name, _REST)
        growth.plot(counts, built_up[counts], color=color, label=label, zorder=20 - rank)
    growth.yaxis.set_major_formatter(PercentFormatter(1))
    growth.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    growth.set_xlabel("job")
    growth.set_title("Share built up over the run", loc="left")
    growth.legend(frameon=False)
    for axes in (ranking, growth):
        axes.spines[["top", "right"]].set_visible(False)
    return figure
