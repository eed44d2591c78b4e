"""The HTML page: one file, which asks nothing of the network."""

import base64
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import jinja2
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from metamodel.model import Metamodel
from metamodel.report import canvas, panels, payload
from metamodel.report.gallery import MANY_INPUTS, Gallery
from metamodel.report.words import Words

_SIGNATURE = '<meta name="generator" content="des-metamodel">'
_WORD_START = re.compile(r"(?<=[._])(?=[^\W\d_])")  # where a long name may wrap
_UNFOLDED = 8  # of many inputs, the most influential


@dataclass(frozen=True)
class Picture:
    source: str
    width: int
    height: int

    @classmethod
    def of(cls, figure: Figure) -> "Picture":
        """As an image of its own, which can neither run a script nor restyle the page."""
        svg = base64.b64encode(canvas.to_svg(figure).encode()).decode()
        width, height = (round(96 * inches) for inches in figure.get_size_inches())
        return cls(f"data:image/svg+xml;base64,{svg}", width, height)


def render(model: Metamodel, words: Words, galleries: Sequence[Gallery]) -> str:
    assets = resources.files("metamodel.report") / "assets"
    unscripted = payload.unscripted(model)
    sliders = () if unscripted else ("model.js", "what-if.js")
    style, template, *scripts = (
        (assets / name).read_text("utf-8")
        for name in ("page.css", "page.html", *sliders, "tabs.js", "folds.js")
    )
    script = "\n".join(scripts)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["breakable"] = _WORD_START.split
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    with matplotlib.style.context("default"):  # not the caller's, which might be dark
        sections = [_section(gallery) for gallery in galleries]
    return environment.from_string(template).render(
        words=words,
        sections=sections,
        inputs=galleries[0].inputs,
        unfolded=_UNFOLDED if len(galleries[0].ranking) > MANY_INPUTS else MANY_INPUTS,
        model=None if unscripted else payload.describe(model, galleries[0].at),
        unscripted=unscripted,
        style=style,
        script=script,
        policy=(
            f"default-src 'none'; img-src data:; style-src {_digest(style)}; "
            f"script-src {_digest(script)}; base-uri 'none'; form-action 'none'"
        ),
    )


def is_report(path: Path) -> bool:
    """Whether the file is a page that `render` made."""
    with path.open("rb") as file:
        return _SIGNATURE.encode() in file.read(400)


def _section(gallery: Gallery) -> dict[str, object]:
    section = {
        "gallery": gallery,
        "agreement": Picture.of(gallery.agreement_panel()),
        "residuals": Picture.of(gallery.residual_panel()),
        "has_bars": panels.has_bars(gallery.checked),
        "curves": [],
        "surface": None,
    }
    if gallery.is_flat:
        return section
    ranking = gallery.ranking
    curves = gallery.curves(gallery.curve_order)
    limits = panels.shared_limits(curves)
    section["curves"] = [(one, Picture.of(gallery.curve_panel(one, limits))) for one in curves]
    marked = np.concatenate([one.marks.y for one in curves])
    section["has_strays"] = ((marked < limits[0]) | (marked > limits[1])).any()
    section["has_slopes"] = any(np.isfinite(one.marks.slope).any() for one in curves)
    section["has_guesses"] = any(one.is_guess.any() for one in curves)
    if len(ranking) > 1:
        surface = gallery.surface(*ranking[:2])
        section["surface"] = surface, Picture.of(gallery.surface_panel(surface))
        names = [gallery.inputs[j].name for j in ranking]
        section["shares"] = list(zip(names, *gallery.ranked_shares(), strict=True))
    return section


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
