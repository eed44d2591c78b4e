import errno
import io
import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from metamodel.cli.commands import app
from metamodel.cli.queries import read_query
from metamodel.errors import InputError, MetamodelWarning
from metamodel.model import load

QUICK = ("--set", "model.max_epochs=2", "--set", "model.starts=2")
SHORT = ("--set", "settings.jobs=200", "--set", "settings.warmup=20")


def metamodel(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(autouse=True)
def _own_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A run folder whose model has the inputs a and b, and the outputs y and z."""
    folder = tmp_path_factory.mktemp("fitted")
    table = pd.DataFrame([(a, b) for a in range(4) for b in range(3)], columns=["a", "b"])
    table.assign(y=table.a + table.b + 1, z=table.a - table.b).to_csv(folder / "t.csv")
    names = ("--inputs", "a, b", "--outputs", "y,z")
    result = metamodel("fit", folder / "t.csv", *names, "--out", folder / "out", *QUICK)
    assert "by cross-validation" in result.stdout
    return folder / "out"


def test_from_init_to_a_prediction():
    assert "mm1 " in metamodel("init").stdout
    metamodel("init", "mm1")
    run = metamodel("run", "mm1.yaml", *QUICK, *SHORT)
    assert "IPA for arrival_rate" in run.stdout
    assert str(Path("runs/mm1/model.safetensors")) in run.stdout
    assert "Simulating..." in run.stderr.splitlines()
    assert "\x1b" not in run.stderr
    predicted = metamodel("predict", "runs/mm1", "arrival_rate=0.5")
    assert predicted.stdout.startswith("arrival_rate,flow_time\n0.5,")


def test_predict_matches_a_tables_columns_by_name(fitted):
    Path("q.csv").write_text("note,b,a\nfirst,1,2\nsecond,0.5,3\n")
    answer = pd.read_csv(io.StringIO(metamodel("predict", fitted, "q.csv", "--gradients").stdout))
    slopes = ["d(y)/d(a)", "d(y)/d(b)", "d(z)/d(a)", "d(z)/d(b)"]
    assert list(answer) == ["a", "b", "y", "z", *slopes]
    model, X = load(fitted), np.array([[2, 1], [3, 0.5]])
    np.testing.assert_allclose(answer[["y", "z"]], model.predict(X))
    np.testing.assert_allclose(answer[slopes], model.gradient(X).reshape(2, 4))


def test_predict_objects_to_a_column_that_changes_a_fixed_setting(fitted):
    model = load(fitted)
    model.settings = {"mean": 1.0, "stages": 2.0}
    model.save("fixed.safetensors")
    Path("q.csv").write_text("a,b,mean,stages\n1,1,1.5,2\n")
    said = metamodel("predict", "fixed.safetensors", "q.csv").stderr
    assert "mean is ignored" in said
    assert "stages" not in said


def test_predict_prints_every_combination_of_lists(fitted):
    result = metamodel("predict", fitted, "b=2,0,1", "a=0.5,3")
    answer = pd.read_csv(io.StringIO(result.stdout))
    X = [[a, b] for a in (0.5, 3) for b in (2, 0, 1)]
    assert (answer[["a", "b"]].to_numpy().tolist(), result.stderr) == (X, "")
    np.testing.assert_allclose(answer[["y", "z"]], load(fitted).predict(X))


@pytest.mark.parametrize(
    ("text", "integers"), [("1,5", []), ("-0,25", []), ("1.200,5", []), ("1,500", ["a"])]
)
def test_a_list_that_could_be_one_number_is_spelt_out(text, integers):
    with pytest.warns(MetamodelWarning, match="is read as a list"):
        points = read_query([f"a={text}"], ["a"], integers)
    assert points[:, 0].tolist() == [float(item) for item in text.split(",")]


def test_two_whole_numbers_are_no_decimal_and_a_vast_grid_is_refused(recwarn):
    assert read_query(["n=3,4"], ["n"], ["n"]).tolist() == [[3], [4]]
    assert not recwarn
    with pytest.raises(InputError, match="10,000,000 combinations"):
        read_query([f"{name}=0,1,2,3,4,5,6,7,8,9" for name in "abcdefg"], list("abcdefg"))


def test_compiling_is_announced_once_and_loading_from_the_cache_is_not(tmp_path):
    command = [sys.executable, "-m", "metamodel", "audit", "mm1", *SHORT]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for expected in (1, 0):
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        assert done.stderr.count("Compiling the simulator") == expected
        assert "Compiling" not in done.stdout


def test_extrapolation_is_one_line_on_standard_error(fitted):
    result = metamodel("predict", fitted, "a=1", "b=99", "--gradients")
    assert (result.exit_code, len(result.stdout.splitlines())) == (0, 2)
    [warning] = result.stderr.splitlines()
    assert warning.startswith("Warning: ")
    assert "b" in warning.split()


def test_an_overloaded_line_is_one_warning_and_a_caution_in_the_summary():
    result = metamodel("simulate", "mm1", "--set", "inputs.arrival_rate=[0.5, 1.5]", *SHORT)
    assert result.stderr.count("Warning: At 4 of 8 training points") == 1
    assert "Caution: At 4 of 8 training points" in result.stdout
    assert "keep each stage's mean service time below that" in result.stderr


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run lien", "Did you mean line?"),
        ("run line --set inputs.mean_9=[1,2]", "so there is no mean_9. Did you mean mean_8?"),
        ("run line --set [bold]x[/red]=1", "[bold]x[/red]: there is no such key"),
        ("run line --resume --overwrite", "Choose one"),
        ("init lien", "Did you mean line?"),
        ("fit missing.csv", "missing.csv: there is no such file"),
        ("fit MODEL/data.csv --inputs a,bb", "no column bb. Did you mean b?"),
        ("fit MODEL/data.csv --set sampling.points=9", "Choose from model, seed"),
        ("fit MODEL/data.csv --set transform=log", "Did you mean model.transform?"),
        ("predict nowhere a=1", "nowhere"),
        ("predict MODEL", "needs a value for a, b"),
        ("predict MODEL a=1", "needs a value for b"),
        ("predict MODEL a=1 b=1 bb=1", "no input bb. Did you mean b?"),
        ("predict MODEL a=1 b=1 a=2", "a is given twice"),
        ("predict MODEL a=1 b=0,05", "05 looks like a part of a number"),
        ("predict MODEL a=1 b=1,000", "000 looks like a part of a number"),
        ("predict MODEL a=1 b=1,050.5", "050.5 looks like a part of a number"),
        ("predict MODEL a=1 b=0,5,1,5", "5 comes twice"),
        ("predict MODEL a=1 b=1, 2", "a number on both sides"),
        ("predict MODEL a=1 b=1,x", "'x' is not a number"),
        ("predict MODEL a=1 b=nan", "'nan' is not a number"),
        ("predict MODEL a=1,b=2", "put a space between"),
        ("predict MODEL a = 1", "no spaces around the = sign"),
    ],
)
def test_bad_input_gets_status_2_one_message_and_no_files(fitted, command, message):
    result = metamodel(*(word.replace("MODEL", str(fitted)) for word in command.split()))
    assert (result.exit_code, result.stdout) == (2, "")
    [line] = result.stderr.splitlines()
    assert message in line
    assert not any(Path().iterdir())


def test_init_never_overwrites():
    Path("line.yaml").write_text("mine")
    assert metamodel("init", "line").exit_code == 2
    assert Path("line.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), 1, "the disk is full"),
        (KeyboardInterrupt(), 130, "Interrupted."),
    ],
)
def test_a_failure_while_writing_is_a_message_and_blocks_nothing(
    monkeypatch, failure, status, message
):
    def fail(descriptor):
        raise failure

    monkeypatch.setattr(os, "fsync", fail)
    result = metamodel("simulate", "mm1", "--out", "out")
    assert result.exit_code == status
    assert message in result.stderr
    assert not Path("out").exists()


def test_audit_prints_a_table_and_writes_nothing():
    inputs = "inputs={rate_1: [0.2, 0.3], tokens: [5, 10]}"
    Path("a.yaml").write_text("simulator: arms\nsettings: {rate: 0.3}\noutputs: system_time_1")
    result = metamodel("audit", "a.yaml", "--set", inputs, "--set", "sampling.audit_runs=200")
    heading, rate, tokens, *notes = (line.split() for line in result.stdout.splitlines())
    assert heading[:4] == ["system_time_1", "verdict", "IPA", "unbiased"]
    assert (rate[:2], rate[4], tokens[:2]) == (["rate_1", "biased"], "±", ["tokens", "unavailable"])
    assert any("at most 200 runs" in " ".join(note) for note in notes)
    assert [line for line in result.stderr.splitlines() if "Compiling" not in line] == [
        "Auditing..."
    ]
    assert [path.name for path in Path().iterdir()] == ["a.yaml"]


def test_version():
    assert metamodel("--version").stdout == f"metamodel {version('des-metamodel')}\n"


@pytest.mark.parametrize(
    ("command", "needed", "spared"),
    [
        ("--help", "typer", {"numba", "numpy", "pydantic", "torch"}),
        ("simulate mm1 --set settings.jobs=200", "numba", {"torch"}),
        ("audit kanban --set settings.jobs=200", "numba", {"torch"}),
        ("predict MODEL a=1 b=1", "torch", {"lightning"}),
    ],
)
def test_a_command_imports_only_what_it_needs(fitted, command, needed, spared):
    arguments = [word.replace("MODEL", str(fitted)) for word in command.split()]
    python = [sys.executable, "-X", "importtime", "-m", "metamodel"]
    log = subprocess.run([*python, *arguments], capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
    assert needed in imported
    assert not spared & imported


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe differently")
def test_a_closed_pipe_ends_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "metamodel", "init"]
    result = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (result.returncode, result.stderr) == (141, b"")


def test_fit_points_out_a_count_and_its_model_file_then_keeps_it_whole():
    Path("t.csv").write_text("n,y\n" + "".join(f"{n},{20 - 2 * n}\n" for n in range(1, 9)))
    fit = ("fit", "t.csv", "--inputs", "n", "--outputs", "y", "--set", "model.kind=polynomial")
    assert "add --integer n" in metamodel(*fit, "--out", "plain").stderr
    assert "Warning" not in metamodel(*fit, "--out", "whole", "--integer", "n").stderr
    least = ("--minimize", "n", "--subject-to", "y <= 11")
    assert metamodel("optimize", "whole/model.safetensors", *least).stdout.startswith("n,y\n5,")


def test_the_folder_of_an_unfinished_run_is_called_that():
    metamodel("simulate", "mm1", "--out", "early", *SHORT)
    assert "has no model yet" in metamodel("predict", "early", "arrival_rate=0.5").stderr
