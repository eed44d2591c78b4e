"""What may be in a run folder, and what may happen to it. Simulation alone shows most of it."""

from pathlib import Path

import pytest

from metamodel.errors import InputError
from metamodel.study.pipeline import simulate_study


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
            simulate_study(study, out, overwrite=bool(out), progress=interrupt)
    assert contents(".") == before


def test_resume_reuses_the_runs(study):
    first = simulate_study(study, "out").data
    again = simulate_study(study, "out", resume=True, progress=lambda *_: pytest.fail("ran")).data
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
