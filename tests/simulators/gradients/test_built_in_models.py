"""The audit against exact slopes, and the estimators against reference slopes of ARMS."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import benchmarks
from benchmarks.audit_models import BIASED, SOUND
from benchmarks.audit_suite import audit_verdicts, true_biases
from metamodel import simulate
from simulators import Arms
from tests.support import assert_within_standard_errors

pytestmark = pytest.mark.filterwarnings("ignore:At .* points, as in this one")

SLOPE = "d(system_time_1)/d(rate_1)"
REFERENCE = pd.read_csv(Path(benchmarks.__file__).parent / "reference" / "arms_slopes.csv")
at_reference_points = pytest.mark.parametrize("row", REFERENCE.to_dict("records"), ids=["1", "2"])


@pytest.mark.parametrize("title", BIASED)
def test_no_biased_slope_of_the_suite_is_passed(title):
    assert {bias.kind for bias in true_biases(BIASED[title], 8).values()} == {"biased"}
    for counts in audit_verdicts(BIASED[title], range(2), theorems=True)[0].values():
        assert counts.keys() <= {"biased", "inconclusive"}


def test_the_pilot_alone_keeps_most_sound_slopes_of_the_suite():
    counts = Counter()
    for case in SOUND.values():
        counts += sum(audit_verdicts(case, range(2), theorems=False)[0].values(), Counter())
    # The benchmark, with more seeds, holds it to nine in ten.
    assert counts["agrees"] >= 0.85 * counts.total()
    assert not counts["biased"]


def arms_runs(row, rates, gradients, replications):
    arms = Arms(jobs=1000, rate_2=row["rate_2"], rate_3=row["rate_3"], tokens=row["tokens"])
    options = {"outputs": "system_time_1", "gradients": gradients, "replications": replications}
    return simulate(arms, {"rate_1": (0.1, 1.0)}, design=rates, **options)


def assert_matches_reference(slopes, row):
    assert_within_standard_errors(slopes, row[SLOPE])
    # Otherwise noise alone would pass it.
    assert slopes.std() / np.sqrt(len(slopes)) < 0.1 * row[SLOPE]


@at_reference_points
def test_the_likelihood_ratio_matches_the_reference_on_arms(row):
    data = arms_runs(row, [row["rate_1"]], "likelihood_ratio", 8000)
    assert_matches_reference(data.dydx[:, 0, 0], row)


@at_reference_points
def test_differences_match_the_reference_on_arms(row):
    # The first point's step is a quarter of the table's extent, which centres it on the reference.
    data = arms_runs(row, row["rate_1"] + np.array([-0.01, 0.07]), "difference", 4000)
    (low, high), (before, after) = (a[data.point == 0].reshape(2, -1) for a in (data.X, data.y))
    assert (low + high) / 2 == pytest.approx(row["rate_1"])
    assert_matches_reference((after - before) / (high - low), row)


@at_reference_points
def test_auto_writes_no_slope_on_arms_that_the_reference_contradicts(row):
    data = arms_runs(row, [row["rate_1"], 0.1, 1.0], "auto", 300)
    assert data.slope_report["system_time_1", "rate_1"].audit.verdict == "biased"
    written = data.dydx[data.point == 0, 0, 0]
    if not np.isnan(written).all():
        assert_within_standard_errors(written[~np.isnan(written)], row[SLOPE])
