"""The audit on models whose bias is known by construction. Each claim is tried on many seeds."""

import numpy as np
import pytest

import metamodel
from metamodel import audit
from simulators import TandemLine
from simulators.gradients.equivalence import plausible_jump
from tests.simulators.gradients.toys import UNIT_SQUARE, Toy, reshuffled, smooth, with_jumps
from tests.support import assert_within_standard_errors

SEEDS = range(8)


def findings(path, name="a", **options):
    reports = (audit(Toy(path), UNIT_SQUARE, seed=seed, **options) for seed in SEEDS)
    return [report["y", name].audit for report in reports]


def verdicts(path, name="a", **options):
    return {finding.verdict for finding in findings(path, name, **options)}


def near_saturation(rng, a, b):
    noise, idle = 1 + 0.05 * rng.normal(), 0.9 - 0.85 * a
    return noise / idle, {"a": 0.85 * noise / idle**2, "b": 0}


def test_continuous_paths_are_settled_long_before_the_budget_is_spent():
    for seed in SEEDS:
        report = audit(Toy(smooth), UNIT_SQUARE, seed=seed)
        assert [report["y", name].method for name in "ab"] == ["ipa", "ipa"]
        assert report.audit_runs < report.audit_budget / 2


@pytest.mark.parametrize("name", ["a", "b"], ids=["steep", "zero"])
def test_neither_curvature_nor_a_slope_of_zero_is_taken_for_bias(name):
    assert verdicts(near_saturation, name) == {"agrees"}


def test_jumps_that_average_zero_are_seen_through():
    assert verdicts(reshuffled, audit_runs=400) == {"agrees"}


def test_a_bias_well_under_a_tenth_passes_and_one_over_it_does_not():
    assert verdicts(with_jumps(lambda a, b: 0.03 * a)) == {"agrees"}
    assert verdicts(with_jumps(lambda a, b: 0.15 * a)) == {"biased"}


def test_the_figures_estimate_the_true_slope_and_the_bias():
    found = findings(with_jumps(lambda a, b: 0.5 * a, size=0.05))
    unbiased = [finding.unbiased for finding in found]
    assert_within_standard_errors(unbiased, 1.5)
    assert_within_standard_errors([finding.ipa for finding in found], 1)
    stated = np.mean([finding.unbiased_error for finding in found])
    assert stated / 2 < np.std(unbiased, ddof=1) < stated * 2


@pytest.mark.parametrize(
    "jumps",
    [
        pytest.param(lambda a, b: 0.25 * a * np.sign(b - 0.5), id="sign turns with another input"),
        pytest.param(lambda a, b: 0.25 * abs(a - 0.5), id="sign turns with the input itself"),
        pytest.param(lambda a, b: max(a - 0.7, 0) * (b > 0.7), id="one corner"),
    ],
)
def test_a_bias_that_hides_in_the_average_is_not_passed(jumps):
    assert "agrees" not in verdicts(with_jumps(jumps), points=60)


def test_rare_large_jumps_are_not_passed_for_want_of_meeting_one():
    # One step in fifteen meets a jump, so a short pilot often sees gaps of exactly zero.
    rare = with_jumps(lambda a, b: 0.3 + 0.25 * a, size=1)
    assert "agrees" not in verdicts(rare)


def test_an_outlier_that_an_input_does_not_switch_counts_for_a_quarter():
    values, slopes = np.append(np.ones(99), 40.0), np.ones(100)
    assert plausible_jump(values, slopes, lambda site: False) == 40
    assert plausible_jump(values, slopes, lambda site: site == 99) == 10


def test_a_rare_disaster_whose_chance_an_input_sets_is_not_passed_for_it():
    def path(rng, a, b):
        value, slopes = smooth(rng, a, b)
        return value + 10 * (rng.random() < 0.03 + 0.06 * a), slopes

    # The budget asks for enough sites to meet one. No pilot can see what none of its runs meets.
    for seed in range(3):
        report = metamodel.audit(Toy(path), UNIT_SQUARE, audit_runs=1600, seed=seed)
        assert not report["y", "a"].audit.is_trusted


def test_a_wild_ipa_slope_is_called_biased_though_its_variance_is_infinite():
    def wild(rng, a, b):
        value, slopes = smooth(rng, a, b)
        return value, slopes | {"a": 10 * (1 + rng.pareto(0.8))}

    assert verdicts(wild) == {"biased"}


def erratic(bias):
    def path(rng, a, b):
        value, slopes = smooth(rng, a, b)
        return value, slopes | {"a": 1 + bias + 1000 * rng.normal()}

    return path


def test_a_gap_that_dwarfs_the_slope_is_pursued_until_it_shows():
    assert verdicts(erratic(700), audit_runs=5000) == {"biased"}


@pytest.mark.parametrize("budget", [300, 100_000])
def test_an_erratic_slope_is_not_blamed_on_the_budget(budget):
    for finding in findings(erratic(0), audit_runs=budget):
        assert (finding.verdict, "erratic" in finding.reason) == ("inconclusive", True)
        assert finding.segments < 100


def test_a_weak_slope_that_ipa_misses_is_not_excused_by_a_strong_one():
    def weak(rng, a, b):
        return 1 + 100 * b + 0.1 * a + 0.001 * rng.normal(), {"a": 0, "b": 100}

    assert verdicts(weak) == {"biased"}


def test_an_output_that_never_moves_proves_nothing():
    assert verdicts(lambda rng, a, b: (0, {"a": 0, "b": 0})) == {"inconclusive"}


def test_runs_without_a_value_are_passed_over_unless_they_are_most():
    def blank(share):
        return lambda rng, a, b: (np.nan, {}) if rng.random() < share else smooth(rng, a, b)

    assert verdicts(blank(0.1)) == {"agrees"}
    with pytest.raises(ValueError, match="Most runs fail"):
        verdicts(blank(0.8))


def test_ipa_is_not_trusted_where_the_input_decides_which_runs_have_a_value():
    def selected(rng, a, b):
        # Among the runs with a value the mean is 3a / 2, but each run's slope is 1.
        draw = rng.random()
        return (a + draw if draw < a else np.nan), {"a": 1, "b": 0}

    assert "agrees" not in verdicts(selected, audit_runs=2000, design=[[0.6, 0], [1, 1]])


@pytest.mark.parametrize("budget", [0, 1, 7, 30, 100])
def test_the_budget_is_kept_and_too_small_a_one_trusts_nothing(budget):
    toy = Toy(reshuffled)
    report = audit(toy, UNIT_SQUARE | {"n": (1, 5)}, audit_runs=budget)
    assert len(toy.log) == report.audit_runs <= budget
    assert report["y", "a"].audit.verdict == "inconclusive"
    assert report["y", "a"].method != "ipa"


def test_the_pilot_has_its_own_streams_and_stays_in_range():
    toy = Toy(smooth)
    audit(toy, {"a": (0.1, 0.7), "b": (0.3, 0.4), "n": (2, 3)})
    assert {purpose for purpose, _ in toy.log} == {"audit"}
    assert all(0.1 <= p["a"] <= 0.7 and 0.3 <= p["b"] <= 0.4 for _, p in toy.log)
    assert {repr(point["n"]) for _, point in toy.log} == {"2", "3"}


def test_the_seed_decides_the_report():
    first, again, other = (audit(Toy(reshuffled), UNIT_SQUARE, seed=s).choices for s in (1, 1, 2))
    assert first == again != other


def test_a_theorem_must_hold_at_every_point():
    biased = with_jumps(lambda a, b: a)
    everywhere = audit(Toy(smooth, proven=lambda point: True), UNIT_SQUARE)
    mostly = audit(Toy(biased, proven=lambda point: point["a"] < 1), UNIT_SQUARE)
    assert (everywhere["y", "a"].audit.verdict, everywhere.audit_runs) == ("theorem", 1)
    assert mostly["y", "a"].audit.verdict == "biased"


def test_the_pilot_mostly_confirms_the_theorem_for_a_line_near_saturation():
    line = TandemLine(stages=2, capacity=2, arrival_rate=0.5, jobs=2000, warmup=100)
    inputs = {"mean_1": (0.4, 1.3), "mean_2": (0.4, 1.3)}
    reports = [audit(line, inputs, outputs="flow_time", theorems=False, seed=s) for s in SEEDS]
    found = [report["flow_time", name].audit.verdict for report in reports for name in inputs]
    assert "biased" not in found
    assert found.count("agrees") >= 0.75 * len(found)
