"""Optima of simulated and trained models, and what fresh runs say of them."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer
import yaml
from scipy.stats import sem
from typer.testing import CliRunner

import metamodel
from benchmarks.decisions import erlang_wait
from metamodel import MetamodelWarning
from metamodel.cli.optimize import optimize as command
from metamodel.optimization.confirmation import judge
from metamodel.study.optimizing import optimize
from tests.formulas import Formulas

SHOP = """\
import json, pathlib
import numpy as np

HERE = pathlib.Path(__file__).parent

def run(seed, x, base=5.0):
    with (HERE / "seeds").open("a") as log:
        print(seed, file=log)
    shift = json.loads((HERE / "shift.json").read_text())
    return {"y": base + shift + (x - 1) ** 2 + np.random.default_rng(seed).normal(0, 0.01)}
"""


def train(root, study, **sampling):
    study |= {"validation": {"points": 4, "replications": 2}, "model": {"kind": "polynomial"}}
    (root / "in.yaml").write_text(yaml.safe_dump(study | {"sampling": sampling}))
    return metamodel.run_study(root / "in.yaml", root / "run").folder


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """M/M/c with an arrival rate of 4."""
    station = {"servers": "$servers", "service": {"exponential": {"mean": "$mean"}}}
    study = {
        "simulator": "network",
        "settings": {
            "arrivals": {"jobs": {"at": "desk", "every": {"exponential": {"rate": 4}}}},
            "stations": {"desk": station},
        },
        "inputs": {"servers": {"range": [5, 8], "integer": True}, "mean": [0.7, 1.05]},
        "outputs": ["desk.wait"],
    }
    return train(tmp_path_factory.mktemp("desk"), study, points=24, gradients="none")


@pytest.fixture(scope="module")
def trained_shop(tmp_path_factory):
    root = tmp_path_factory.mktemp("shop")
    (root / "shop.py").write_text(SHOP)
    (root / "shift.json").write_text("0")
    study = {"simulator": "shop.py:run", "inputs": {"x": [0, 3]}}
    return train(root, study, points=10, replications=4, gradients="none").parent


@pytest.fixture
def shop(trained_shop, tmp_path):
    return Path(shutil.copytree(trained_shop, tmp_path / "shop"))


def invoke(*arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_the_cheapest_service_rate_of_mm1(tmp_path):
    study = {
        "simulator": "tandem_line",
        "settings": {"stages": 1, "arrival_rate": 1.0},
        "inputs": {"mean_1": [0.2, 0.7]},
        "outputs": ["flow_time"],
    }
    found = optimize(train(tmp_path, study, points=8), minimize="1/mean_1 + 4*flow_time")
    # mu + 4 / (mu - 1) is least at mu = 3, where it is 5.
    assert found.inputs["mean_1"] == pytest.approx(1 / 3, rel=0.01)
    mean, error = found.confirmation.value
    assert abs(mean - 5) < 4 * error and found.is_confirmed


def test_the_cheapest_number_of_servers_by_erlang_c(desk):
    found = optimize(desk, minimize="servers + 20*desk.wait", fixed={"mean": 1})
    assert found.inputs["servers"] == min(range(5, 9), key=lambda c: c + 20 * erlang_wait(c, 1))
    mean, error = found.confirmation.outputs["desk.wait"]
    assert abs(mean - erlang_wait(7, 1)) < 4 * error


def test_the_command_prints_one_row_and_both_numbers(desk):
    result = invoke(desk, "--minimize=servers", "--subject-to=desk.wait<=0.1", "--fix=mean=1")
    [row] = csv.DictReader(result.stdout.splitlines())
    assert list(row) == ["mean", "servers", "desk.wait"] and row["servers"] == "7"
    for words in ("90% interval", "+/-", "limits the", "simulation: met", "32 fresh runs agree"):
        assert words in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--subject-to", "desk.wait < 0"], "infeasible"),
        (["--minimize", "mean"], "Give one objective"),
        (["--range", "mean=0,8"], "decimal point"),
        (["--fix", "servers=6.5"], "whole numbers"),
    ],
)
def test_the_command_exits_with_2_and_no_row(desk, options, message):
    result = invoke(desk, "--minimize", "servers", "--starts", 1, *options)
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr


def test_a_count_in_a_table_is_kept_whole_on_request(desk, tmp_path):
    model = metamodel.load(desk)
    model.integers = ()
    model.save(tmp_path / "model.safetensors")
    shutil.copy(desk / "data.csv", tmp_path)
    question = (tmp_path, "--minimize=servers", "--subject-to=desk.wait<=0.1", "--fix=mean=1")
    assert "add --integer servers" in invoke(*question, "--starts=1").stderr
    result = invoke(*question, "--integer=servers")
    assert result.stdout.splitlines()[1].startswith("1,7,") and "UNCONFIRMED" in result.stderr


def test_fresh_runs_use_seeds_that_nothing_else_did(shop):
    used = set((shop / "seeds").read_text().split())
    found = optimize(shop / "run", minimize="y", replications=20, starts=1)
    assert len(set((shop / "seeds").read_text().split()) - used) == 20
    assert found.is_confirmed


@pytest.mark.parametrize(
    ("file", "old", "new", "sign"),
    [
        ("shop.py", "(x - 1)", "(x - 2)", "its files differ"),
        ("run/study.yaml", "base: 5.0", "base: 6.0", "base was 5.0 and is now 6.0"),
        ("shift.json", "0", "1", "a run that gave y = "),
    ],
)
def test_a_changed_simulator_is_noticed(shop, file, old, new, sign):
    (shop / file).write_text((shop / file).read_text().replace(old, new))
    with pytest.warns(MetamodelWarning) as caught:
        found = optimize(shop / "run", maximize="x", subject_to="y <= 5.04", starts=1)
    changed, disagrees, breaks = (str(warning.message) for warning in caught)
    assert f"has changed since training: {sign}" in changed
    assert "disagrees with the model" in disagrees and "breaks y <= 5.04" in breaks
    assert not found.is_confirmed and "NOT CONFIRMED" in found.summary()


def test_without_a_simulator_the_answer_stands_unconfirmed(shop):
    skipped = optimize(shop / "run", minimize="y", replications=0, starts=1)
    (shop / "shop.py").unlink()
    with pytest.warns(MetamodelWarning, match="could not be simulated.*shop.py"):
        lost = optimize(shop / "run", minimize="y", starts=1)
    (shop / "run" / "study.yaml").unlink()
    fitted = optimize(shop / "run", minimize="y", starts=1)
    assert "no simulator" in fitted.why_unconfirmed
    for found in (skipped, lost, fitted):
        assert found.inputs["x"] == pytest.approx(1, abs=0.01) and "UNCONFIRMED" in str(found)


@pytest.fixture(scope="module")
def optimum():
    model = Formulas({"x": (0, 1)}, y=lambda x: 1 + x, z=lambda x: 2 + x)
    return optimize(model, minimize="z - y + x", subject_to="y <= 1", starts=1)


def test_a_formulas_standard_error_allows_for_correlation_and_blanks(optimum):
    y, noise = np.random.default_rng(0).normal(1, [[1], [0.1]], (2, 50))
    intervals = dict.fromkeys("yz", (np.nan, np.nan))
    found = judge(optimum, {"y": y, "z": y + noise}, intervals, [])
    assert found.value == pytest.approx((noise.mean(), sem(noise)))
    blank = judge(optimum, {"y": np.where(y > 0, y, np.nan), "z": y * np.nan}, intervals, [])
    assert blank.outputs["y"] == pytest.approx((y[y > 0].mean(), sem(y[y > 0])))
    assert "too few values of z" in " ".join(blank.cautions)


def test_false_alarms_are_as_rare_as_stated(optimum):
    rng, exact = np.random.default_rng(0), {"y": (1, 1), "z": (2, 2)}
    trials = [
        judge(optimum, {"y": rng.normal(1, 1, 5), "z": np.full(5, 2.0)}, exact, [])
        for _ in range(1000)
    ]
    disagreed = np.mean([bool(trial.disagreements) for trial in trials])
    broke = np.mean([trial.verdicts["y <= 1"] == "broken" for trial in trials])
    for rate, stated in ((disagreed, 0.01), (broke, 0.025)):
        assert abs(rate - stated) < 3 * (stated / 1000) ** 0.5


def test_a_gap_within_the_models_interval_is_no_disagreement(optimum):
    runs = {"y": np.array([0.8, 0.8]), "z": np.array([2.2, 2.2])}
    assert judge(optimum, runs, {"y": (0.7, 1.1), "z": (1.7, 2.1)}, []).disagreements == ("z",)


def test_runs_that_never_saw_a_rare_event_do_not_prove_a_limit_on_it(optimum):
    runs = {"y": np.zeros(8), "z": np.full(8, 2.0)}
    verdicts = judge(optimum, runs, {"y": (0, 1), "z": (2, 2)}, []).verdicts
    assert verdicts == {"y <= 1": "too close to call"}


@pytest.mark.parametrize(
    ("limit", "is_coarse"), [("y <= 0.01", True), ("0.01 >= y", True), ("y <= 0.5", False)]
)
def test_a_limit_finer_than_the_models_interval_is_said_to_be(limit, is_coarse):
    model = Formulas({"x": (0, 1)}, y=lambda x: x * x)
    model.interval = lambda X, level=0.9: (model.predict(X) - 0.02, model.predict(X) + 0.02)
    found = optimize(model, maximize="x", subject_to=limit, starts=1)
    assert ("TOO COARSE" in str(found)) == bool(found.unresolved) == is_coarse
