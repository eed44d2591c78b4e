"""The report on a metamodel: its page, and its figures for a notebook."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from metamodel import run_files
from metamodel.analysis.metrics import stays_away_from_zero
from metamodel.analysis.sensitivity import sensitivity
from metamodel.data.dataset import Dataset
from metamodel.errors import InputError, MetamodelWarning, warn
from metamodel.files import StrPath, write_atomically
from metamodel.model import Metamodel
from metamodel.queries import read_query, warn_if_unsupported
from metamodel.report import page, slices
from metamodel.report.gallery import Gallery, Shares
from metamodel.report.points import Points
from metamodel.report.predictor import Predictor, inputs_of
from metamodel.study.evidence import aligned, load_aligned, metrics_of, read_folder
from metamodel.study.findings import put_in_words
from metamodel.study.marks import points_of
from simulators.arrays import Floats
from simulators.errors import suggest

Held = Mapping[str, float | str]

# Sobol indices cost a prediction for every sample, input and output. About this many are spent.
_SOBOL_PREDICTIONS = 50_000
_FEWEST_SOBOL_SAMPLES, _MOST_SOBOL_SAMPLES = 1024, 4096


class Report:
    """`Report(folder)` for a run folder, or `Report(model, data)` with the runs it was trained on.

    `save` writes the page. Each other method returns a matplotlib Figure of one `output`, which
    may be left out if there is only one.
    """

    def __init__(self, source: StrPath | Metamodel, data: Dataset | None = None) -> None:
        if isinstance(source, Metamodel) and isinstance(data, Dataset):
            data = aligned(data, source)
            self._hold(source, data, metrics_of(source, data), None)
        elif isinstance(source, str | os.PathLike) and data is None:
            self._hold(*read_folder(Path(source)), Path(source))
        else:
            raise InputError(
                "A Report is made from a run folder, as in Report('runs/line'), or from a model "
                "and the Dataset that it was trained on, as in Report(model, data)."
            )

    def __repr__(self) -> str:
        return f"<Report on {', '.join(self._model.outputs)}>"

    def agreement(self, output: str | None = None) -> Figure:
        """Predicted against simulated: at fresh points if there are any, else at training ones."""
        return self._gallery(output).agreement_figure()

    def residuals(self, output: str | None = None) -> Figure:
        """Simulated less predicted, at the same points."""
        return self._gallery(output).residual_figure()

    def curves(
        self,
        output: str | None = None,
        inputs: str | Sequence[str] | None = None,
        *,
        at: Held | None = None,
    ) -> Figure:
        """The response along each of `inputs`, with its 90% band and the runs carried onto it.

        By default, all that vary. `at` says where to hold any others.
        """
        gallery = self._gallery(output, at)
        chosen = gallery.curve_order if inputs is None else self._positions(inputs)
        if not chosen:
            raise InputError("A curve needs an input that varies, and there is none here.")
        return gallery.curve_figure(chosen)

    def surface(
        self,
        output: str | None = None,
        inputs: Sequence[str] | None = None,
        *,
        at: Held | None = None,
    ) -> Figure:
        """The response over two `inputs`: by default, the two most influential."""
        gallery = self._gallery(output, at)
        chosen = gallery.ranking[:2] if inputs is None else self._positions(inputs)
        if len(set(chosen)) != 2 or len(chosen) != 2:
            raise InputError(
                "A surface needs two different inputs that vary. For one input, use curves()."
            )
        return gallery.surface_figure(*chosen)

    def sensitivities(self, output: str | None = None) -> Figure:
        """Each input's share of the output's variance, alone and in all: the Sobol indices."""
        gallery = self._gallery(output)
        if gallery.is_flat:
            raise InputError(
                f"The model predicts the same {gallery.output} everywhere, so there is no "
                "variance to share out. Vary the inputs more widely, or make longer runs."
            )
        return gallery.sensitivity_figure()

    def save(self, path: StrPath, *, overwrite: bool = False) -> Path:
        """Write the page. It replaces an earlier report, but no other file unless `overwrite`."""
        path = Path(path)
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file, such as {path / run_files.REPORT}.")
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {path.parent}. Make it, or name another file.")
        if path.exists() and not (overwrite or page.is_report(path)):
            raise InputError(
                f"{path} is not an earlier report, so it will not be replaced. Move it, or name "
                "another file."
            )
        words = put_in_words(self._title, self._model, self._metrics)
        text = page.render(self._model, words, list(self._galleries.values()))
        # A name can hold half of a surrogate pair, as one from a file's name may.
        write_atomically(path, text.encode(errors="replace"))
        return path

    def _hold(
        self, model: Metamodel, data: Dataset, metrics: dict[str, Any], folder: Path | None
    ) -> None:
        self._model, self._data, self._metrics, self._folder = model, data, metrics, folder
        self._title = folder.resolve().name if folder else ", ".join(model.outputs[:3])
        if not folder and len(model.outputs) > 3:
            self._title += f" and {len(model.outputs) - 3} more"

    @cached_property
    def _galleries(self) -> dict[str, Gallery]:
        model, inputs = self._model, inputs_of(self._model)
        trained, fresh = points_of(self._data), self._fresh_points()
        scores = (self._metrics.get("validation") or {}).get("outputs", {})
        at = slices.centre(inputs, self._data.X)
        shares = _shares(model)
        return {
            output: Gallery(
                output,
                Predictor(model, output),
                inputs,
                at,
                self._with_slopes_used(trained[output], output),
                fresh.get(output),
                scores[output]["relative"]
                if output in fresh
                else stays_away_from_zero(trained[output].mean),
                shares[k],
            )
            for k, output in enumerate(model.outputs)
        }

    def _fresh_points(self) -> dict[str, Points]:
        scores = (self._metrics.get("validation") or {}).get("outputs", {})
        outputs = [output for output, score in scores.items() if score]
        if not (outputs and self._folder and (self._folder / run_files.VALIDATION).is_file()):
            return {}
        return points_of(load_aligned(self._folder / run_files.VALIDATION, self._model, outputs))

    def _with_slopes_used(self, points: Points, output: str) -> Points:
        """A slope that training left out as wrong is no evidence about the model."""
        left_out = self._metrics["training"][output].get("slope_check", {}).get("left_out", ())
        is_out = np.array([name in left_out for name in self._model.inputs]) & (points.steps == 0)
        return replace(points, slopes=np.where(is_out, np.nan, points.slopes))

    def _gallery(self, output: str | None, at: Held | None = None) -> Gallery:
        outputs = self._model.outputs
        if output is None and len(outputs) > 1:
            raise InputError(f"Name an output: one of {', '.join(outputs)}.")
        if output is not None and output not in outputs:
            raise InputError(f"There is no output {output}. {suggest(str(output), outputs)}")
        gallery = self._galleries[output or outputs[0]]
        return replace(gallery, at=self._moved(gallery, at)) if at else gallery

    def _moved(self, gallery: Gallery, at: Held) -> Floats:
        model = self._model
        for name in at:
            self._position(name)
        held = zip(gallery.inputs, gallery.at, strict=True)
        query = {one.name: one.spell(x) if one.categories else x for one, x in held} | dict(at)
        X = read_query(query, model.inputs, model.categories)
        if len(X) != 1:
            raise InputError("at holds each input at one value. For several, draw a figure each.")
        warn_if_unsupported(X, model._ranges, model.integers, margin=0)
        return X[0]

    def _positions(self, names: str | Sequence[str]) -> list[int]:
        positions = [
            self._position(name) for name in ([names] if isinstance(names, str) else names)
        ]
        inputs = inputs_of(self._model)
        if constant := [inputs[j].name for j in positions if not inputs[j].varies]:
            raise InputError(f"The runs never vary {constant[0]}. Choose an input that they do.")
        return positions

    def _position(self, name: str) -> int:
        if name not in self._model.inputs:
            raise InputError(f"There is no input {name}. {suggest(str(name), self._model.inputs)}")
        return self._model.inputs.index(name)


def write_report(folder: Path, model: Metamodel, data: Dataset, metrics: dict[str, Any]) -> None:
    """Write the page of a run that has claimed the folder, and has just written its metrics."""
    report = Report.__new__(Report)
    report._hold(model, data, metrics, folder)
    try:
        report.save(folder / run_files.REPORT, overwrite=True)
    except InputError as error:
        # Bad input makes a run put its folder back as it was, which would throw the model away.
        warn(f"{run_files.REPORT} was not written. {error}")


def _shares(model: Metamodel) -> list[Shares]:
    samples = _SOBOL_PREDICTIONS // ((len(model.inputs) + 3) * len(model.outputs))
    samples = min(max(samples, _FEWEST_SOBOL_SAMPLES), _MOST_SOBOL_SAMPLES)
    with warnings.catch_warnings(record=True, action="always") as doubts:
        found = sensitivity(model, samples=samples)
    has_guesses = any(issubclass(doubt.category, MetamodelWarning) for doubt in doubts)
    errors = np.maximum(found.first_order_se, found.total_se)
    return [
        Shares(alone, total, float(error.max()), has_guesses)
        for alone, total, error in np.nan_to_num(
            np.stack([found.first_order, found.total, errors], 1)
        )
    ]
