"""A function of the user's as a simulator: how it is named, called, read and blamed."""

import pickle
import random
import shutil
import sys
import warnings
from collections import namedtuple
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simpy
from typer.testing import CliRunner

import metamodel
from metamodel.cli.commands import app
from metamodel.errors import InputError, MetamodelWarning
from metamodel.study.pipeline import simulate_study
from metamodel.study.study import load_study
from simulators import PythonModel, SimulationWarning, Streams

RANGE = {"x": (1, 2)}
MODEL = """
import random
from helpers import scale

def run(seed, x, servers: int, shifts, label="day"):
    assert type(servers) is int and label == "night"
    return {"y": scale(x) * servers + shifts.pop()["extra"] + random.Random(seed).random()}
"""
STUDY = """
simulator: {}
settings: {{shifts: [{{extra: 100}}], label: night}}
inputs: {{x: [1, 2], servers: [1, 3]}}
sampling: {{points: 4, replications: 2, gradients: ipa}}
"""
pytestmark = pytest.mark.filterwarnings("ignore:The slope of y in servers")


def simulate(function, inputs=RANGE, **options):
    return metamodel.simulate(function, inputs, **{"points": 4, "replications": 2} | options)


def noise(seed):
    return random.Random(seed).random()


def project(folder, factor=10, reference="model.py:run"):
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text(MODEL)
    (folder / "helpers.py").write_text(f"def scale(x):\n    return {factor} * x\n")
    (folder / "study.yaml").write_text(STUDY.format(reference))
    return folder / "study.yaml"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("reference", ["model.py:run", "model:run"])
def test_a_study_runs_a_file_beside_it_and_its_record_runs_again(reference):
    first = simulate_study(project(Path("one"), reference=reference), "out").data
    x, servers = first.X.T
    assert (np.floor(first.y[:, 0] - 10 * x * servers) == 100).all()
    inside = (x.min() < x) & (x < x.max())
    np.testing.assert_allclose(first.dydx[:, 0, 0], np.where(inside, 10 * servers, np.nan))
    assert np.array_equal(simulate_study("out/study.yaml", "again").data.y, first.y)
    assert not {"model", "helpers"} & sys.modules.keys()


def test_two_projects_keep_their_own_helpers_and_pickle_by_path():
    models = [load_study(project(Path(f"p{k}"), k)).sampling.simulator for k in (10, 20)]
    models.append(pickle.loads(pickle.dumps(models[0])))
    runs = [m.simulate({"x": 1.0, "servers": 1}, Streams(0, 0, range(1)), ["x"]) for m in models]
    assert [one.slopes.item() for one in runs] == [10, 20, 10]


def test_a_project_can_be_moved_with_its_runs():
    first = simulate_study(project(Path("one")), "one/runs/a").data
    shutil.move("one", "two")
    assert np.array_equal(simulate_study("two/runs/a", "again").data.y, first.y)
    simulate_study("two/study.yaml", "two/runs/a", resume=True)


@pytest.mark.parametrize("file", ["model.py", "helpers.py"])
def test_a_changed_model_is_not_resumed(file):
    study = project(Path("one"))
    simulate_study(study, "out")
    path = Path("one", file)
    path.write_text(path.read_text().replace(" * ", " + "))
    with pytest.raises(InputError, match="cannot be resumed: the model's files differ"):
        simulate_study(study, "out", resume=True)
    with pytest.warns(MetamodelWarning, match="was written with model files"):
        load_study("out")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("simulator=one/modle.py:run", "no file .*modle.py. Did you mean model.py"),
        ("simulator=one/model.py", "as in one/model.py:run"),
        ("simulator=one/model.py:rnu", "has no rnu. Did you mean run"),
        ("simulator=no_such.module:run", "there is no module no_such"),
        ("simulator=one/helpers.py:scale", "has no parameter shifts"),
        ("settings.lable=night", "settings.lable: .* no parameter lable. Did you mean label"),
        ("inputs.server=[1, 2]", "inputs.server: .* Did you mean servers"),
        ("settings.shifts=null", "needs shifts"),
        ("settings.seed=1", "cannot be set"),
        ("outputs=[yy, z]", "no output yy. Did you mean y"),
    ],
)
def test_a_mistake_in_a_study_is_named(override, message):
    with pytest.raises(InputError, match=message):
        load_study(project(Path("one")), [override])


@pytest.mark.parametrize(
    ("text", "message"),
    [("import not_installed", "pip install not_installed"), ("\n1 / 0", "line 2(?s:.*)ZeroDiv")],
)
def test_a_file_that_cannot_be_imported_says_why(text, message):
    Path("model.py").write_text(text)
    with pytest.raises(InputError, match=message):
        simulate("model.py:run")


def test_an_installed_module_is_named_without_a_path(monkeypatch):
    Path("site/plant").mkdir(parents=True)
    Path("site/plant/__init__.py").touch()
    Path("site/plant/line.py").write_text("def run(seed, x): return x + seed % 3")
    Path("study.yaml").write_text("simulator: plant.line:run\ninputs: {x: [1, 2]}")
    monkeypatch.syspath_prepend("site")
    assert load_study("study.yaml").resolved()["simulator"] == "plant.line:run"
    del sys.modules["plant"], sys.modules["plant.line"]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda y: y,
        lambda y: np.array([y]),
        lambda y: {"y": y, "name": "base", "log": [1, 2], "seed": 1},
        lambda y: pd.Series({"y": y}),
        lambda y: pd.DataFrame({"y": [y]}),
        lambda y: namedtuple("Results", "y")(y),
    ],
)
def test_any_usual_form_of_result_is_read_with_its_slopes(wrap):
    data = simulate(lambda seed, x: wrap(3 * x + noise(seed) / 10), outputs="y")
    assert np.allclose(data.y - 3 * data.X, 0.05, atol=0.05)
    assert np.nanmin(data.dydx) == np.nanmax(data.dydx) == 3


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda seed, x: None, "returned nothing"),
        (lambda seed, x: [x, x], "returned a list"),
        (lambda seed, x: {"y": [x, x]}, r"no numbers to predict \(y is a list"),
        (lambda seed, x: {"y": x, "d(y)/d(z)": 1}, "has no parameter z"),
        (lambda x=1: x, "takes no seed"),
        (lambda x: x, "Add a first parameter called seed"),
        (lambda seed, x: (yield), "is a process"),
        (42, "or a function"),
    ],
)
def test_a_function_that_will_not_do_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        simulate(function)


def test_seeds_depend_on_the_study_seed_the_point_the_replication_and_the_purpose_alone():
    model = PythonModel(lambda seed, x: seed)

    def seeds(*stream, x=1.0):
        return model.simulate({"x": x}, Streams(*stream)).values[:, 0].tolist()

    first = seeds(0, 0, range(50))
    assert seeds(0, 0, range(20, 30), x=2.0) == first[20:30]
    others = [(1, 0, range(50)), (0, 1, range(50)), (0, 0, range(50), "audit")]
    every = first + [seed for stream in others for seed in seeds(*stream)]
    assert len(set(every)) == 200 and min(every) >= 0 and max(every) < 2**31


def test_a_fixed_seed_and_a_missing_one_are_noticed():
    with pytest.warns(SimulationWarning, match="same value for every seed"):
        simulate(lambda seed, x: x + noise(42))
    with pytest.warns(SimulationWarning, match="for the same seed and inputs"):
        data = simulate(lambda seed, x: x + random.random())
    assert np.isnan(data.dydx).all()


def test_an_exception_shows_the_inputs_the_seed_and_only_the_users_lines():
    def model(seed, x):
        def customer():
            yield env.timeout(1)
            return {}["teller"]

        env = simpy.Environment()
        env.process(customer())
        env.run()

    with pytest.raises(InputError, match=r"model failed with seed=\d+, x=1\.\d+") as caught:
        simulate(model)
    text = str(caught.value)
    assert 'return {}["teller"]' in text and "KeyError: 'teller'" in text
    assert "simpy" not in text and "running.py" not in text


def test_a_functions_own_slopes_are_used_and_audited():
    def model(seed, x, z):
        y = x * x + z + noise(seed) / 10
        return {"y": y, "d(y)/d(x)": 2 * x, "d(y)/d(z)": 1.5}

    data = simulate(model, {"x": (1, 2), "z": (0, 1)})
    assert data.outputs == ("y",)
    assert data.slope_report["y", "z"].audit.verdict == "biased"
    known = ~np.isnan(data.dydx[:, 0, 0])
    assert known.any() and np.array_equal(data.dydx[known, 0, 0], 2 * data.X[known, 0])


def test_a_lost_slope_is_said_once_and_differences_take_over():
    with pytest.warns(SimulationWarning) as warned:
        data = simulate(lambda seed, x: round(x + noise(seed), 3))
    assert len(warned) == 1 and "rounds a number" in str(warned[0].message)
    assert data.slope_report["value", "x"].method == "difference"


def test_allocate_takes_a_function():
    def cost(seed, left: int, right: int):
        return (left - 7) ** 2 + (right - 3) ** 2 + noise(seed)

    best = metamodel.allocate(cost, {"left": (1, 9), "right": (1, 9)}, total=10, minimize="cost")
    assert best.split == {"left": 7, "right": 3}


def test_init_writes_the_model_with_its_study_and_overwrites_neither():
    result = CliRunner().invoke(app, ["init", "machine_shop"])
    assert "Wrote machine_shop.yaml and machine_shop.py" in result.output
    Path("machine_shop.py").write_text("# Mine now.")
    result = CliRunner().invoke(app, ["init", "machine_shop", "--out", "other.yaml"])
    assert result.exit_code == 2 and "machine_shop.py already exists" in result.output
    assert not Path("other.yaml").exists()


def test_a_count_that_was_not_marked_as_one_gets_the_remedy():
    with pytest.raises(metamodel.InputError, match="annotate it int"):
        metamodel.simulate(lambda seed, servers: len(range(servers)), {"servers": (1, 4)})


@pytest.mark.parametrize("kind", [simpy.Resource, simpy.PreemptiveResource, simpy.FilterStore])
def test_a_count_that_is_left_continuous_is_caught(kind):
    def model(seed, servers, scale=1, share=1.0):
        env = simpy.Environment()
        simpy.Container(env, scale / 3)
        return kind(env, capacity=servers * share).capacity + random.Random(seed).random()

    def run(settings=None, **inputs):
        simulator = PythonModel(model, **settings or {})
        return metamodel.simulate(simulator, inputs, points=6, design="lhs", gradients="none")

    constructor, whole = simpy.Resource.__init__, {"range": (2, 6), "integer": True}
    with pytest.raises(InputError, match=r"servers is the capacity.*integer: true"):
        run(servers=(2, 6))
    with pytest.warns(SimulationWarning, match="given a capacity of"):
        run({"share": 0.51}, servers=whole)
    with pytest.warns(MetamodelWarning, match="scale has a whole default and whole ends"):
        run({"servers": 2}, scale=(1, 3))
    with warnings.catch_warnings(action="error"):
        run(servers=whole, scale=(1.0, 3.0))
        run(servers=whole, scale={"range": (1, 3), "integer": False})
    assert simpy.Resource.__init__ is constructor
