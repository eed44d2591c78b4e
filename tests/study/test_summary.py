from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from metamodel.analysis.validation import score
from metamodel.study.summary import summarise

TRUTH = np.linspace(5, 20, 40)


def summary(*, check=None, cross_validation=None, known=None, used=("a",), concerns=()):
    data = {
        "runs": 80,
        "points": 10,
        "paired_runs": {},
        "blank_values": {"y": 0},
        "constant_outputs": [],
        "known_slopes": {"y": known or {"a": 1}},
        "gradients": "auto",
        "concerns": concerns,
    }
    metrics = {
        "data": data,
        "slopes": {
            "choices": {"y": {name: {"method": "ipa", "audit": None} for name in known or "a"}}
        },
        "training": {
            "y": {
                "kind": "derivative",
                "transform": "log",
                "slopes": used,
                "cross_validation": cross_validation,
            }
        },
        "validation": check and {"points": 40, "replications": 2, "outputs": {"y": asdict(check)}},
    }
    return summarise(metrics, Path("out"))


def checked(error, noise):
    return summary(check=score(TRUTH * (1 + error), TRUTH[:, None] * [1 - noise, 1 + noise]))


def test_the_error_is_shown_with_its_parts():
    text = checked(error=0.005, noise=0.003)
    assert "error    0.50%" in text
    assert "noise    0.30%" in text
    assert "model    about 0.40%" in text
    assert "POOR" not in text


@pytest.mark.parametrize(
    ("error", "noise", "words"),
    [(0.01, 0.01, "lost in that noise"), (0.3, 0.4, "UNKNOWN"), (0.3, 0.01, "Do not rely")],
)
def test_a_doubtful_result_is_called_so(error, noise, words):
    assert words in checked(error, noise)


def test_cross_validation_is_labelled_and_its_absence_admitted():
    found = {"rmse": 0.25, "relative_error": None, "r2": 0.99}
    assert "0.25 by cross-validation" in summary(cross_validation=found)
    assert "explains only 30%" in summary(cross_validation=found | {"r2": 0.3})
    assert "UNKNOWN" in summary()


def test_every_inputs_slope_is_accounted_for():
    text = summary(known={"a": 1, "b": 0, "c": 0.5, "d": 1}, used=["a", "c"])
    assert "IPA for a; unknown for b; IPA for c in some runs; not used for d" in text


def test_the_simulators_concerns_are_repeated_beside_the_result():
    assert "Caution: Stage 2 is overloaded." in summary(concerns=["Stage 2 is overloaded."])
