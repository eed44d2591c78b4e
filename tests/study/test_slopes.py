"""The choice of slopes in a run folder: its record, its summary and its resumption."""

import json
from pathlib import Path

import pytest

from metamodel.errors import InputError
from metamodel.study.pipeline import audit_study, fit_table, run_study, simulate_study
from simulators import SimulationWarning
from simulators.registry import BUILT_IN
from tests.simulators.gradients.toys import Toy, failing, with_jumps

PAIRED = ["sampling.gradients=difference"]
QUICK = ["model.max_epochs=2", "model.starts=1", "model.transform=none"]


@pytest.fixture
def toy_study(monkeypatch):
    def write(path):
        monkeypatch.setitem(BUILT_IN, "toy", lambda: Toy(path))
        Path("toy.yaml").write_text("simulator: toy\ninputs: {a: [0, 1], b: [0, 1]}")
        return "toy.yaml"

    return write


def test_paired_runs_are_counted_as_runs_but_not_as_points(study):
    simulated = simulate_study(study, "out", overrides=PAIRED)
    assert "Simulated 60 runs at 10 points, 40 of them paired runs." in simulated.summary()
    fitted = fit_table("out/data.csv", overrides=QUICK)
    assert "Trained on 60 runs at 10 points, 40 of them paired runs." in fitted.summary()
    for result in (simulated, fitted):
        assert "paired differences for mean_1, capacity_2" in result.summary()


def test_the_choices_and_their_cost_survive_a_resume(toy_study, made):
    study = toy_study(with_jumps(lambda a, b: a))
    first = simulate_study(study, "out").metrics["slopes"]
    made.clear()
    resumed = run_study(study, "out", overrides=[*QUICK, "validation.points=0"])
    assert sum(made) == 1
    assert json.loads(Path("out/metrics.json").read_text())["slopes"] == first
    choice = first["choices"]["y"]["a"]
    assert (choice["method"], choice["audit"]["verdict"]) == ("difference", "biased")
    assert choice["extra_runs"] == first["paired_runs"] == 160
    assert "slopes   paired differences for a; IPA for b" in resumed.summary()
    assert "audit    IPA is biased for a; agrees for b" in resumed.summary()
    assert f"took {first['audit_runs']} more runs" in resumed.summary()
    assert audit_study(study).as_dict()["choices"] == first["choices"]


def test_a_damaged_record_is_made_again_and_a_missing_paired_run_is_noticed(study):
    first = simulate_study(study, "out", overrides=PAIRED).metrics["slopes"]
    Path("out/slopes.json").write_text("[1")
    again = simulate_study(study, "out", overrides=PAIRED, resume=True).metrics["slopes"]
    assert again["choices"] == first["choices"]
    data = Path("out/data.csv")
    data.write_text("\n".join(data.read_text().splitlines()[:-2]))
    with pytest.raises(InputError, match="no longer holds the runs"):
        simulate_study(study, "out", overrides=PAIRED, resume=True)


def test_forced_and_biased_ipa_is_in_the_summary_even_after_a_resume(toy_study):
    study = toy_study(with_jumps(lambda a, b: a))
    for resume in (False, True):
        with pytest.warns(SimulationWarning, match="IS BIASED"):
            result = simulate_study(study, "out", overrides="sampling.gradients=ipa", resume=resume)
        assert "Caution: IPA IS BIASED for the slope of y in a." in result.summary()


@pytest.mark.parametrize(("gradients", "stage"), [("auto", "audit"), ("none", "training")])
def test_when_most_runs_cannot_finish_one_is_reported_with_its_point(toy_study, gradients, stage):
    study = toy_study(failing(lambda a, b: True))
    with pytest.raises(InputError, match=f"{stage} run at a=.*, b=.*press is deadlocked"):
        simulate_study(study, "out", overrides=f"sampling.gradients={gradients}")
    assert not Path("out").exists()


def test_a_failure_in_the_check_does_not_cost_the_model(toy_study):
    study = toy_study(failing(lambda a, b: a not in (0, 0.5, 1)))
    grid = ["sampling={design: grid, points: 9, gradients: none}"]
    with pytest.warns(SimulationWarning, match="validation run at a=0[.]"):
        result = run_study(study, "out", overrides=grid + QUICK)
    assert "Caution: The model was NOT CHECKED" in result.summary()
    assert Path("out/model.safetensors").exists()


def test_a_few_failed_runs_are_a_caution_that_the_model_carries(toy_study):
    study = toy_study(failing(lambda a, b: a == 1))
    with pytest.warns(SimulationWarning, match="training run at a=1, b=.*press is deadlocked"):
        result = run_study(study, "out", overrides=["sampling.gradients=none", *QUICK])
    assert "Caution: 8 of 160 training runs (8 raised an error) failed" in result.summary()
    assert any("failures.csv" in caution for caution in result.model.cautions)
    assert len(Path("out/failures.csv").read_text().splitlines()) == 1 + 8
