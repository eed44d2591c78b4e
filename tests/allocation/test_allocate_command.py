import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from metamodel.cli.commands import app
from metamodel.study.allocating import allocate_study

SHORT = "settings.jobs=1000"
KANBAN = ("allocate", "kanban", "--total", "15", "--set", SHORT)
GOAL = ("--minimize", "cycle_time")


def allocate(*arguments):
    return CliRunner().invoke(app, [*KANBAN, *arguments], catch_exceptions=False)


@pytest.fixture(autouse=True)
def _own_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_prints_the_row_that_python_gives_and_writes_nothing():
    run = allocate("--maximize", "throughput", "--set", "seed=3")
    same = allocate_study("kanban", total=15, maximize="throughput", overrides=[SHORT, "seed=3"])
    header, row = run.stdout.splitlines()
    assert header == "capacity_1,capacity_2,capacity_3,throughput"
    assert list(map(float, row.split(","))) == [*same.split.values(), same.value]
    assert same.summary() in run.stderr and f"+/- {same.standard_error:.4f}" in run.stderr
    assert not list(Path().iterdir())


def test_the_trajectory_is_written_on_request_and_replaced_only_on_request():
    allocate(*GOAL, "--start", "3,5,7", "--iterations", "9", "--out", "a/b")
    table = pd.read_csv("a/b/trajectory.csv", index_col="iteration")
    assert len(table) == 9 and table.iloc[0, :3].tolist() == [3, 5, 7]
    assert Path("a/b/trajectory.png").read_bytes().startswith(b"\x89PNG")

    again = (*GOAL, "--start", "capacity_3=1, capacity_2=2, capacity_1=12", "--out", "a/b")
    refused = allocate(*again)
    assert refused.exit_code == 2 and "--overwrite" in refused.stderr
    assert "Searching" not in refused.stderr
    assert len(pd.read_csv("a/b/trajectory.csv")) == 9
    allocate(*again, "--overwrite")
    assert pd.read_csv("a/b/trajectory.csv").iloc[0, 1:4].tolist() == [12, 2, 1]
    assert "not a folder" in allocate(*GOAL, "--out", "a/b/trajectory.csv/c").stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "Name an output"),
        ((*GOAL, "--total", "50"), "Choose from 3 to 39"),
        ((*GOAL, "--start", "5,5.5,4.5"), "give whole numbers"),
        ((*GOAL, "--start", "capacity_1=5,5,5"), "name each"),
        ((*GOAL, "--start", "capacity_1=5,capacity_1=5"), "given twice"),
    ],
)
def test_bad_input_gets_one_message_and_no_row(arguments, message):
    run = allocate(*arguments)
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr and len(run.stderr.splitlines()) == 1


def test_an_override_that_does_nothing_is_warned_of():
    assert "no effect on allocate" in allocate(*GOAL, "--set", "sampling.replications=2").stderr


def test_it_imports_neither_torch_nor_pyplot():
    script = (
        "import sys\nfrom metamodel.cli.commands import main\n"
        "try:\n    main()\n"
        "finally:\n    assert not {'torch', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", script, *KANBAN, *GOAL, "--out", "out"]
    subprocess.run(command, check=True, capture_output=True)
    assert Path("out/trajectory.png").exists()
