"""The battle, against its exact Markov chain."""

import pickle

import numpy as np
import pytest
from scipy.linalg import expm

import metamodel
from simulators import Attrition, SettingError
from simulators.concurrent import compare
from tests.support import assert_within_standard_errors

SMALL = {"blue": 6, "red": 5, "blue_fire": 0.5, "red_fire": 0.3, "blue_hit": 0.2, "red_hit": 0.4}
BLUE, RED = np.indices((7, 6)).reshape(2, -1)


def chances(time, red_rate=0.12, blue_rate=0.1):
    """The probability of each (BLUE, RED) at a time."""
    generator = np.zeros((len(BLUE), len(BLUE)))
    for state in np.flatnonzero(BLUE * RED):
        generator[state, state - 6] = red_rate * RED[state]
        generator[state, state - 1] = blue_rate * BLUE[state]
    return expm((generator - np.diag(generator.sum(axis=1))) * time)[-1]


@pytest.mark.parametrize(("time_limit", "ambush"), [(1000, 0), (6, 0), (1000, 0.3), (4, 1)])
def test_outcomes_follow_the_markov_chain(time_limit, ambush):
    battle = Attrition(**SMALL, ambush=ambush, ambush_factor=3)
    runs = battle.run(time_limit=time_limit, replications=10_000, slopes=[])
    law = (1 - ambush) * chances(time_limit) + ambush * chances(time_limit, red_rate=0.36)
    outcomes = {"blue_left": BLUE, "red_left": RED, "blue_wins": RED == 0, "red_wins": BLUE == 0}
    for name, outcome in outcomes.items():
        assert_within_standard_errors(runs.value(name), law @ outcome)
    assert_within_standard_errors(runs.value("ambushed"), ambush)
    assert runs.value("duration").max() <= time_limit


def test_paths_follow_the_markov_chain():
    times = [0, 2, 5, 12, 40]
    paths = metamodel.sample_paths(Attrition(**SMALL | {"red": 9}), times, parameters={"red": 5})
    assert (paths["blue"][:, 0] == 6).all() and (paths["red"][:, 0] == 5).all()
    for step, time in enumerate(times[1:], start=1):
        assert_within_standard_errors(paths["blue"][:, step], chances(time) @ BLUE)
        assert_within_standard_errors(paths["red"][:, step], chances(time) @ RED)


def test_a_rate_is_the_kills_over_the_area_under_the_shooters_path():
    times = np.linspace(0, 5, 5001)
    paths = metamodel.sample_paths(Attrition(blue=40, red=30, time_limit=5), times, replications=10)
    for side, enemy in (("blue", "red"), ("red", "blue")):
        kills = paths[enemy][:, 0] - paths[enemy][:, -1]
        assert paths[f"{side}_rate"] == pytest.approx(
            kills / np.trapezoid(paths[side], times), 1e-3
        )


def test_a_large_battle_gives_lanchesters_coefficients():
    battle = Attrition(**SMALL | {"blue": 2000, "red": 2000}, time_limit=2)
    runs = battle.run(replications=200, slopes=[])
    assert_within_standard_errors(runs.value("blue_rate"), 0.5 * 0.2)
    assert_within_standard_errors(runs.value("red_rate"), 0.3 * 0.4)


def test_a_sweep_and_a_copy_give_the_separate_runs():
    battle = Attrition(**SMALL)
    swept = compare(battle, {"red": [3, 8]}, replications=20).values("blue_left")
    for copy in (pickle.loads(pickle.dumps(battle)), Attrition(**battle.settings)):
        for red, values in zip((3, 8), swept, strict=True):
            assert (
                copy.run(red=red, replications=20, slopes=[]).value("blue_left") == values
            ).all()


def test_a_study_can_name_it(tmp_path):
    study = tmp_path / "battle.yaml"
    study.write_text(f"""
simulator: attrition
settings: {SMALL | {"time_limit": 6}}
inputs: {{ambush: [0, 1]}}
outputs: [blue_left]
sampling: {{points: 8, replications: 500, gradients: none}}
model: {{kind: polynomial, order: 1, transform: none}}
validation: {{points: 4, replications: 10}}
""")
    metamodel.run_study(study, out=tmp_path / "run")
    law = (chances(6) + chances(6, red_rate=0.24)) / 2
    error = np.sqrt((law @ BLUE**2 - (law @ BLUE) ** 2) / 4000)
    answer = metamodel.load(tmp_path / "run").predict({"ambush": 0.5})
    assert answer == pytest.approx(law @ BLUE, abs=4 * error)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("blu", 3, "Did you mean blue"),
        ("blue", 0, "1 or more"),
        ("red", 2.5, "whole number"),
        ("red_hit", 1.5, "red_hit is 1.5"),
        ("blue_fire", 0, "blue_fire is 0"),
    ],
)
def test_a_bad_parameter_is_refused_as_a_setting_and_at_a_point(name, value, message):
    with pytest.raises(SettingError, match=message):
        Attrition(**{name: value})
    with pytest.raises(SettingError, match=message):
        Attrition().check({name: value})
