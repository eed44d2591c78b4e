"""Whether a run folder's simulator is still the one that its model was trained on."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from metamodel.data.dataset import Dataset
from metamodel.errors import InputError
from metamodel.run_files import STUDY, VALIDATION
from metamodel.study.document import read_document
from metamodel.study.record import MODEL_DIGEST, flatten, read_record
from metamodel.study.study import MODEL_VERSION, Study


def changes_since_training(study: Study, folder: Path) -> list[str]:
    """A sentence on the first sign of a change, if there is any."""
    sign = (
        _edited_code(study, folder) or _edited_settings(study, folder) or _new_runs(study, folder)
    )
    sentence = (
        f"The simulator has changed since training: {sign}. The model describes the old one, so "
        "run the study again."
    )
    return [sentence] if sign else []


def _edited_code(study: Study, folder: Path) -> str:
    versions = read_document(study.path, STUDY).get("versions") or {}
    digests = read_record(folder).get("identity", {}).get("digests", {})
    recorded = digests.get(MODEL_DIGEST, versions.get(MODEL_VERSION))
    return "its files differ" if recorded and str(recorded) != study.model_digest else ""


def _edited_settings(study: Study, folder: Path) -> str:
    identity = read_record(folder).get("identity", {})
    if "settings" not in identity:
        return ""
    old = dict(flatten(identity["settings"]))
    new = dict(flatten(json.loads(json.dumps(study.resolved()["settings"]))))
    for name in old | new:
        if old.get(name) != new.get(name):
            return f"{name} was {json.dumps(old.get(name))} and is now {json.dumps(new.get(name))}"
    return ""


def _new_runs(study: Study, folder: Path) -> str:
    """Repeating a run also shows what no record covers, such as a data file that it reads."""
    if study.validation is None:
        return ""
    campaign = replace(study.validation, points=study.validation.points[:1], replications=1)
    with warnings.catch_warnings(action="ignore"):
        try:
            saved = Dataset.load(folder / VALIDATION, campaign.space.names, campaign.outputs)
        except InputError:
            return ""
        if not np.array_equal(saved.X[:1], campaign.points):
            return ""
        now = campaign.run().y[0]
        is_same = np.isclose(now, saved.y[0], rtol=1e-6, atol=0, equal_nan=True)
        # A simulator that ignores its seed never repeats a run, changed or not.
        if is_same.all() or not np.array_equal(now, campaign.run().y[0], equal_nan=True):
            return ""
    k = is_same.argmin()
    return f"a run that gave {campaign.outputs[k]} = {saved.y[0, k]:.7g} now gives {now[k]:.7g}"
