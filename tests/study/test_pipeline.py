import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from metamodel.errors import InputError, MetamodelWarning
from metamodel.model import load
from metamodel.study.pipeline import fit_table, run_study, simulate_study

QUICK = ["model.max_epochs=2", "model.starts=2"]


def test_the_mm1_study_reproduces_its_formula_and_knows_its_own_error():
    result = run_study("mm1", "out", overrides=["validation.replications=64", "model.starts=2"])
    load_ = pd.read_csv("out/validation.csv")["arrival_rate"].unique()
    errors = load("out").predict(load_[:, None]) * (1 - load_) - 1
    true_error = np.sqrt(np.mean(errors**2))
    assert true_error < 0.03
    score = result.metrics["validation"]["outputs"]["flow_time"]
    assert score["model_error"] == pytest.approx(true_error, abs=score["noise"])


def test_a_run_folder_holds_what_its_metrics_were_made_from(study):
    result = run_study(study, "out", overrides=["outputs=[wip, flow_time]"])
    assert {path.name for path in Path("out").glob("[!.]*")} == {
        *("study.yaml", "data.csv", "validation.csv", "model.safetensors", "metrics.json"),
        *("slopes.json", "runs.sqlite", "report.html", "tensorboard", "checkpoints"),
    }
    metrics = json.loads(Path("out/metrics.json").read_text(), parse_constant=pytest.fail)
    assert metrics == result.metrics
    assert metrics["data"]["known_slopes"]["flow_time"] == {"mean_1": 1, "capacity_2": 0}

    means = pd.read_csv("out/validation.csv").groupby("point").mean()
    residuals = load("out").predict(means) - means[["wip", "flow_time"]]
    for output, rmse in np.sqrt((residuals**2).mean()).items():
        assert metrics["validation"]["outputs"][output]["rmse"] == pytest.approx(rmse, rel=1e-4)


def test_an_interrupted_run_resumes_without_simulating_again(study, made):
    def stop_in_training(task, done, total):
        if not task.startswith(("Auditing", "Simulating")):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as raised:
        run_study(study, "out", progress=stop_in_training)
    assert "kept in out. Repeat the command" in raised.value.__notes__[-1]
    made.clear()
    resumed = run_study(study, "out")
    assert sum(made) == 1 + len(pd.read_csv("out/validation.csv"))
    X = resumed.data.X
    np.testing.assert_allclose(resumed.model.predict(X), run_study(study).model.predict(X))


def test_a_run_can_go_on_from_a_simulation_and_skip_the_check(study):
    simulate_study(study, "out")
    result = run_study(study, "out", resume=True, overrides=["validation.points=0"])
    assert result.metrics["validation"] is None
    assert "by cross-validation" in result.summary()


def test_fitting_in_place_keeps_the_table_as_it_is(study):
    simulate_study(study, "out")
    before = Path("out/data.csv").read_bytes()
    result = fit_table("out/data.csv", "out", outputs="flow_time", overrides=QUICK, overwrite=True)
    assert Path("out/data.csv").read_bytes() == before
    assert Path("out/study.yaml").exists()
    assert result.model.inputs == ("mean_1", "capacity_2")


def test_a_mistake_found_only_in_training_leaves_things_as_they_were():
    Path("t.csv").write_text("x,y\n" + "".join(f"{x},{x - 3}\n" for x in range(8)))
    options = {"inputs": "x", "outputs": "y"}
    mistaken = [*QUICK, "model.transform=log"]
    with pytest.raises(InputError, match="log"):
        fit_table("t.csv", "out", overrides=mistaken, **options)
    assert not Path("out").exists()

    fit_table("t.csv", "out", overrides=QUICK, **options)
    model = Path("out/model.safetensors").read_bytes()
    with pytest.raises(InputError, match="log"):
        fit_table("t.csv", "out", overrides=mistaken, overwrite=True, **options)
    assert Path("out/model.safetensors").read_bytes() == model


def test_a_constant_output_and_blank_rows_are_reported():
    Path("t.csv").write_text("x,y\n1,5\n2,\n3,5\n")
    with pytest.warns(MetamodelWarning, match="blank in 1 of 3 rows"):
        summary = fit_table("t.csv", inputs="x", outputs="y").summary()
    assert "every run has the same value" in summary
    assert "in 1 run, which training skips" in summary
