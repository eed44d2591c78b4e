"""A user's DEVS model in a study."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from metamodel.cli.commands import app
from simulators import PythonModel, RunError, SettingError, devs
from tests.simulators.devs.parts import Echo, Queue
from tests.support import assert_within_standard_errors

MODEL = """
from parts import Queue
from simulators import devs

@devs.simulator(until=1e9)
def queue(rate, mean=1.0):
    return Queue(rate, mean)
"""
STUDY = """
simulator: model.py:queue
settings: {until: 100}
inputs: {rate: [0.3, 0.6]}
sampling: {points: 3, replications: 2, gradients: none}
"""


def test_outputs_are_the_results_and_slopes_are_unknown_rather_than_zero():
    model = PythonModel(devs.simulator(Queue, until=1000))
    runs = model.run(rate=0.4, replications=12)
    assert runs.outputs == ("transitions", "server.stay", "server.served")
    assert_within_standard_errors(runs.value("server.stay"), 1 / (1 - 0.4))
    assert_within_standard_errors(runs.value("server.served"), 400)
    assert runs.parameters == ("rate", "mean") and np.isnan(runs.slopes).all()


def test_named_streams_keep_paired_differences_close_to_the_mm1_slope():
    queue = devs.simulator(Queue, until=1000)
    slopes = [
        (queue(seed, mean=1.01)["server.stay"] - queue(seed, mean=0.99)["server.stay"]) / 0.02
        for seed in range(12)
    ]
    assert_within_standard_errors(slopes, 1 / (1 - 0.5) ** 2)
    assert np.std(slopes) < 2  # Independent runs would give about 20.


def test_a_study_file_gives_the_same_runs_in_a_worker_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("parts.py").write_text(Path(__file__).with_name("parts.py").read_text())
    Path("model.py").write_text(MODEL)
    Path("study.yaml").write_text(STUDY)
    for workers in "12":
        command = f"simulate study.yaml --out {workers} --set sampling.workers={workers}"
        result = CliRunner().invoke(app, command.split())
        assert result.exit_code == 0 and "warning" not in result.output.lower(), result.output
    inline, apart = (pd.read_csv(f"{workers}/data.csv") for workers in "12")
    assert len(inline) == 6 and inline["server.served"].between(10, 100).all()
    pd.testing.assert_frame_equal(inline, apart)


def test_the_builder_gets_the_seed_and_the_length_only_if_it_asks():
    asked = []

    def build(seed, until, **others):
        asked.append((seed, until, others))
        return Echo(1)

    echo = devs.simulator(build, events=iter([(1, "in", 0), (5, "in", 0)]))
    assert [echo(7, until=until, size=2)["transitions"] for until in (3, 9)] == [2, 4]
    assert asked == [(7, 3, {"size": 2}), (7, 9, {"size": 2})]


def test_ordinary_mistakes_are_explained():
    with pytest.raises(SettingError, match="function or class that builds"):
        devs.simulator(Queue(), until=1)
    with pytest.raises(SettingError, match="needs until"):
        PythonModel(devs.simulator(Queue)).run()
    with pytest.raises(RunError, match="Return the model"):
        devs.simulator(lambda: None, until=1)(0)


def test_a_decorated_builder_says_how_to_get_its_model():
    @devs.simulator(until=1)
    def tank(level=1.0):
        return devs.Integrator(lambda x: -x, level, 1e-3)

    with pytest.raises(ValueError, match=r"call tank\.build"):
        tank(level=2)
    assert devs.run(tank.build(level=2), 1).results["value"] == tank(0, level=2)["value"]
