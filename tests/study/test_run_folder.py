"""What may be in a run folder, and what may happen to it. Simulation alone shows most of it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from metamodel.errors import InputError
from metamodel.study.pipeline import run_study, simulate_study


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def interrupt(task, done, total):
    raise KeyboardInterrupt


def test_default_folders_are_numbered(study):
    folders = [simulate_study(study).folder for _ in range(3)]
    assert folders == [Path("runs/small"), Path("runs/small-2"), Path("runs/small-3")]
    assert simulate_study(study, resume=True).folder == Path("runs/small-3")
    assert simulate_study(study, overwrite=True).folder == Path("runs/small")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("design", ["sobol", "lhs", "grid", "points.csv"])
def test_the_resolved_study_gives_the_same_data(study, design):
    Path("points.csv").write_text("mean_1,capacity_2\n0.4123456789012345,1\n0.9,3\n")
    overrides = [f"sampling.design={design}", "sampling.points=null", "seed=5"]
    simulate_study(study, "first", overrides=overrides)
    Path("points.csv").unlink()
    simulate_study("first/study.yaml", "second")
    assert Path("second/data.csv").read_bytes() == Path("first/data.csv").read_bytes()


def test_a_folder_in_use_is_refused_and_untouched(study):
    simulate_study(study, "out")
    before = contents("out")
    with pytest.raises(InputError, match=r"out is not empty.*--overwrite"):
        simulate_study(study, "out", overrides=["seed=1"])
    assert contents("out") == before


def test_overwrite_replaces_our_files_and_leaves_the_users(study):
    simulate_study(study, "out")
    before = Path("out/data.csv").read_bytes()
    for name in ("notes.txt", "metrics.json"):
        Path("out", name).write_text("mine")
    simulate_study(study, "out", overrides=["seed=1"], overwrite=True)
    assert Path("out/data.csv").read_bytes() != before
    assert Path("out/notes.txt").read_text() == Path("out/metrics.json").read_text() == "mine"


def test_a_users_file_with_one_of_our_names_is_never_replaced(study):
    Path("data.csv").write_text("mine")
    with pytest.raises(InputError, match=r"data.csv is not from an earlier run"):
        simulate_study(study, ".", overwrite=True)
    assert Path("data.csv").read_text() == "mine"


def test_the_study_being_read_is_never_replaced(study):
    simulate_study(study, "out")
    edited = Path("out/study.yaml").read_text().replace("points: 10", "points: 3  # fewer")
    Path("out/study.yaml").write_text(edited)
    assert simulate_study("out/study.yaml", "out", overwrite=True).metrics["data"]["points"] == 3
    with pytest.raises(InputError, match="is being read"):
        simulate_study("out/study.yaml", "out", overrides=["seed=1"], overwrite=True)
    assert Path("out/study.yaml").read_text() == edited


def test_a_mistake_or_an_early_stop_changes_nothing(study):
    simulate_study(study, "old")
    before = contents(".")
    for out in ("old", "new/deep", None):
        with pytest.raises(InputError):
            simulate_study(study, out, overrides=["sampling.points=0"], overwrite=bool(out))
        with pytest.raises(KeyboardInterrupt):
            at_once = [] if out == "old" else ["sampling.gradients=none"]
            simulate_study(study, out, overrides=at_once, overwrite=bool(out), progress=interrupt)
    assert contents(".") == before


def test_the_same_command_reuses_the_runs(study, made):
    first = simulate_study(study, "out").data
    made.clear()
    again = simulate_study(study, "out").data
    assert sum(made) == 1  # to see that the simulator is unchanged
    assert (again.y == first.y).all()
    assert (again.ranges.tolist(), again.integers) == ([[0.4, 1], [1, 4]], ("capacity_2",))


def test_resume_names_what_has_changed_even_in_the_folders_own_study(study):
    simulate_study(study, "out")
    resolved = Path("out/study.yaml")
    resolved.write_text(resolved.read_text().replace("jobs: 300", "jobs: 400"))
    with pytest.raises(InputError, match=r"settings.jobs was 300 and is now 400"):
        simulate_study(resolved, "out", resume=True)


def test_resume_notices_rows_that_were_removed(study):
    simulate_study(study, "out")
    data = Path("out/data.csv")
    data.write_text("\n".join(data.read_text().splitlines()[:-1]))
    with pytest.raises(InputError, match="no longer holds the runs of this study"):
        simulate_study(study, "out", resume=True)
    assert data.exists()


@pytest.mark.parametrize(("out", "message"), [("", "is a file"), ("out", "cannot be written")])
def test_a_folder_that_cannot_be_made_is_refused(study, out, message):
    with pytest.raises(InputError, match=message):
        simulate_study(study, study / out)


def test_a_command_with_no_folder_finds_the_one_that_it_left_unfinished(study):
    def stop(task, done, total):
        if task.startswith("Simulating") and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate_study(study, progress=stop)
    assert simulate_study(study, overrides=["seed=1"]).folder == Path("runs/small-2")
    assert simulate_study(study).folder == Path("runs/small")


def test_a_grown_run_retrains_makes_only_new_runs_and_can_be_reproduced(study, made):
    brief = ["model.transform=none", "model.max_epochs=1", "validation.points=0"]
    small = run_study(study, "out", overrides=brief)
    made.clear()
    more = [*brief, "sampling.points=14", "sampling.replications=3"]
    large = run_study(study, "out", overrides=more)
    assert sum(made) == len(large.data) - len(small.data) + 1
    assert large.model.training["flow_time"]["points"] == 14
    simulate_study("out/study.yaml", "again")
    assert Path("again/data.csv").read_bytes() == Path("out/data.csv").read_bytes()

    for fewer_or_other in (brief, [*more, "model.hidden=3"]):
        with pytest.raises(InputError, match=r"would replace its results.*--resume"):
            run_study(study, "out", overrides=fewer_or_other)
    made.clear()
    other = run_study(study, "out", overrides=[*more, "model.hidden=3"], resume=True)
    assert other.model.training["flow_time"]["hidden"] == [3] and sum(made) == 1


def test_a_second_command_is_kept_out_of_a_folder(study):
    tried = []

    def intrude(task, done, total):
        if not tried:
            with pytest.raises(InputError, match="Another command is working in out"):
                simulate_study(study, "out", overwrite=True)
            tried.append(task)

    simulate_study(study, "out", progress=intrude)
    simulate_study(study, "alone")
    assert tried and Path("out/data.csv").read_bytes() == Path("alone/data.csv").read_bytes()


# Forks after the imports, so that twenty starts cost little. Each child is killed after a random
# number of Python calls, which unlike a time falls in the same range on any machine.
KILLER = """
import os, random, signal, sys
from metamodel.study.pipeline import simulate_study

def run(out, calls):
    def count(frame, event, arg):
        nonlocal calls
        if (calls := calls - 1) == 0:
            os.kill(os.getpid(), signal.SIGKILL)
    sys.setprofile(count)
    simulate_study("walk.yaml", out)
    sys.setprofile(None)
    return -calls

simulate_study("walk.yaml", "whole")
replay = run("whole", 0)
rng, kills = random.Random(0), 0
while kills < 20:
    calls = rng.randrange(replay // 20, replay)
    if not (child := os.fork()):
        run("killed", calls)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    kills += bool(status)
simulate_study("walk.yaml", "killed")
"""
WALK = """
import random

def run(seed, drift):
    rng = random.Random(seed)
    return sum(drift * rng.random() for _ in range(40))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_twenty_kills_at_random_moments_change_no_bit():
    Path("walk.py").write_text(WALK)
    Path("walk.yaml").write_text(
        "simulator: walk.py:run\ninputs: {drift: [1, 2]}\n"
        "sampling: {design: sobol, points: 60, replications: 4, audit_runs: 60}\n"
    )
    done = subprocess.run([sys.executable, "-c", KILLER], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert Path("killed/data.csv").read_bytes() == Path("whole/data.csv").read_bytes()
    assert not list(Path("killed").glob(".*.part"))
