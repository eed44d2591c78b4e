from pathlib import Path

import numpy as np
import pytest

from metamodel.errors import InputError, MetamodelWarning
from metamodel.study.bundled import bundled_studies, copy_bundled
from metamodel.study.document import format_yaml, parse_yaml
from metamodel.study.study import load_study


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", bundled_studies())
def test_a_bundled_study_and_its_copy_are_the_same_study(name):
    copy, original = load_study(copy_bundled(name)[0]), load_study(name)
    # Each names a model file from its own folder.
    assert copy.resolved(copy.path.parent) == original.resolved(original.path.parent)


def test_naming_the_bundled_study_beside_an_edited_copy_warns():
    [copy] = copy_bundled("mm1")
    copy.write_text(copy.read_text().replace("seed: 0", "seed: 1"))
    with pytest.warns(MetamodelWarning, match="To run your own mm1.yaml"):
        load_study("mm1")


def test_yaml_scalars_mean_what_they_look_like():
    values = parse_yaml("[1e-3, 2E3, 010, 20_000, 1:30, no, true, 2024-01-01, '1e3']", "test")
    assert values == [0.001, 2000, 10, 20000, "1:30", "no", True, "2024-01-01", "1e3"]
    assert parse_yaml(format_yaml({"values": values}), "test") == {"values": values}


def test_a_file_saved_on_windows_is_the_same_study(study):
    Path("windows.yaml").write_text(study.read_text(), encoding="utf-8-sig", newline="\r\n")
    assert load_study("windows.yaml").resolved() == load_study(study).resolved()


def test_overrides_change_add_and_remove_keys(study):
    resolved = load_study(
        study,
        [
            "sampling.points=1e2",
            "validation.points=7",
            "settings.arrival_rate=null",
            "inputs.arrival_rate=[1e-1, 0.5]",
            "outputs=flow_time,wip",
        ],
    ).resolved()
    assert (resolved["sampling"]["points"], resolved["validation"]["points"]) == (100, 7)
    assert resolved["inputs"]["arrival_rate"] == [0.1, 0.5]
    assert "arrival_rate" not in resolved["settings"]
    assert resolved["outputs"] == ["flow_time", "wip"]


def test_the_check_shares_neither_points_nor_streams_with_training(study):
    loaded = load_study(study, ["sampling.design=random"])
    assert not np.isin(loaded.validation.points[:, 0], loaded.sampling.points[:, 0]).any()

    Path("one.csv").write_text("mean_1,capacity_2\n0.5,2\n")
    loaded = load_study(study, ["sampling.design=one.csv", "sampling.points=1"])
    assert (loaded.validation.points == [0.5, 2]).all()
    assert not np.isin(loaded.validation.run().y, loaded.sampling.run().y).any()


def test_a_table_of_points_is_found_beside_its_study(study):
    Path("project").mkdir()
    Path("project/points.csv").write_text("mean_1,capacity_2\n0.5,1\n0.9,3\n")
    text = study.read_text().replace("points: 10", "design: points.csv")
    Path("project/s.yaml").write_text(text)
    assert load_study("project/s.yaml").sampling.points.tolist() == [[0.5, 1], [0.9, 3]]


def test_other_versions_are_pointed_out(study):
    with pytest.warns(MetamodelWarning, match=r"written with numpy 1.0 \(now "):
        load_study(study, ["versions.numpy='1.0'"])


@pytest.mark.parametrize(
    ("right", "wrong", "place", "remedy"),
    [
        ("sampling:", "sampeling:", "sampeling", "Did you mean sampling?"),
        ("simulator:", "simulater:", "simulater", "Did you mean simulator?"),
        ("points:", "pionts:", "sampling.pionts", "Did you mean points?"),
        ("  replications:", "replications:", "replications", "Did you mean sampling.replications?"),
        ("starts:", "strats:", "model.strats", "Did you mean starts?"),
        ("integer:", "intger:", "inputs.capacity_2.intger", "Did you mean integer?"),
        ("warmup:", "warm_up:", "settings.warm_up", "Did you mean warmup?"),
        ("mean_1:", "mean_3:", "inputs.mean_3", "Did you mean mean_2?"),
        ("tandem_line", "tandem", "simulator", "Did you mean tandem_line?"),
        ("[flow_time]", "[flowtime]", "outputs", "Did you mean flow_time?"),
        ("points: 10", "design: sobel", "sampling.design", "Did you mean sobol?"),
        ("transform: log", "transform: logs", "model.transform", "Did you mean log?"),
        ("starts: 2", "beta: 1", "model.beta", "auto or a number (0 or more and below 1)"),
        ("starts: 2", "starts: true", "model.starts", "expected a whole number (1 or more)"),
        ("starts: 2", "hidden: [8, 0]", "model.hidden", "a whole number (1 or more)"),
        ("points: 10", "points: ten", "sampling.points", 'but found "ten"'),
        ("points: 10", "points: 2.5", "sampling.points", "expected a whole number"),
        ("points: 10", "wrkers: 2", "sampling.wrkers", "there is no such key"),
        ("[0.4, 1.0]", "[0,4, 1,0]", "inputs.mean_1", "two finite numbers"),
        ("jobs: 300", "mean_1: 1", "inputs.mean_1", "also fixed in settings"),
        ("simulator: tandem_line", "", "simulator", "it is missing"),
        ("jobs: 300", "stages: 3", "line 5", "stages is given a second time (first on line 3)"),
        ("[0.4, 1.0]", "[0.4, 1.0", "line 9", "brackets and quotes are closed"),
        ("  jobs", "\tjobs", "line 5", "Use spaces"),
        ("300", "!!python/tuple [300]", "line 5", "not valid YAML"),
    ],
)
def test_a_mistake_gets_its_place_and_a_remedy(study, right, wrong, place, remedy):
    study.write_text(study.read_text().replace(right, wrong))
    with pytest.raises(InputError) as raised:
        load_study(study)
    assert str(raised.value).startswith(f"small.yaml: {place}: ")
    assert remedy in str(raised.value)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("sampling.pionts=5", "--set sampling.pionts: there is no such key. Did you mean points?"),
        ("sampeling.points=5", "--set sampeling: there is no such key. Did you mean sampling?"),
        ("sampling=5", "--set sampling: expected lines of key: value"),
        ("seed", "--set seed: write key.path=value"),
        ("inputs.mean_1.low=0.5", "inputs.mean_1 has no keys inside it"),
        ("inputs.maen_1=null", "the study does not give maen_1"),
    ],
)
def test_a_mistaken_override_is_blamed_rather_than_the_file(study, override, message):
    with pytest.raises(InputError) as raised:
        load_study(study, [override])
    assert message in str(raised.value)


def test_a_missing_study_gets_the_nearest_name():
    with pytest.raises(InputError, match=r"Did you mean small.yaml\?"):
        load_study("small")
    with pytest.raises(InputError, match=r"Did you mean kanban\?"):
        load_study("kanbn")


@pytest.mark.parametrize(("points", "replications"), [(100, 4), (500, 20), (2000, 32)])
def test_a_larger_design_gets_a_sharper_check(study, points, replications):
    sampling = f"sampling={{design: random, points: {points}, replications: 1}}"
    assert load_study(study, [sampling]).validation.replications == replications
