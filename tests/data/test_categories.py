"""Inputs that are text, from a table to a prediction."""

import csv
import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import metamodel
from metamodel import Dataset, ExtrapolationWarning, InputError, MetamodelWarning
from metamodel.cli.commands import app
from tests.support import BRIEF

# The rule in the middle of the alphabet is the steepest, so no ordering of them would do.
STEEPNESS = {"EDD": 1.0, "FIFO": 4.0, "SPT": 2.0}


def runs(count=45):
    a, rule = np.linspace(0, 1, count // 3).repeat(3), [*STEEPNESS] * (count // 3)
    steepness = np.array([STEEPNESS[name] for name in rule])
    y, slope = 1 + steepness * (1 + a**2), 2 * steepness * a
    return pd.DataFrame({"rule": rule, "a": a, "y": y, "d(y)/d(a)": slope})


def column(*cells):
    return "a,y\n" + "".join(f"{cell},1\n" for cell in cells)


@pytest.fixture(scope="module")
def model():
    return metamodel.fit(Dataset.from_frame(runs(), ["rule", "a"], "y"), kind="polynomial")


@pytest.mark.parametrize(
    "settings",
    [
        {"hidden": 12, "starts": 1, "max_epochs": 2},
        {"kind": "cascade", "starts": 1, "units": 4},
        {"kind": "polynomial"},
    ],
)
def test_each_kind_learns_each_categorys_own_curve(settings, tmp_path):
    data = Dataset.from_frame(runs(), ["rule", "a"], "y")
    metamodel.fit(data, transform="log", **settings).save(tmp_path / "model")
    model, truth = metamodel.load(tmp_path / "model"), runs(18)
    assert (model.inputs, model.ranges) == (("rule", "a"), {"a": (0, 1)})
    assert model.categories == {"rule": ("EDD", "FIFO", "SPT")}
    np.testing.assert_allclose(
        model.predict(truth), truth["y"], rtol=0.03 if "starts" in settings else 1e-3
    )
    slopes = model.gradient(truth)
    assert np.isnan(slopes[:, 0]).all()
    np.testing.assert_allclose(slopes[:, 1], truth["d(y)/d(a)"], atol=0.6)


def test_a_query_gives_a_category_as_text_and_never_as_a_position(model):
    assert model.predict({"rule": "spt", "a": [0, 1]}) == pytest.approx([3, 5], rel=1e-3)
    assert model.predict([["FIFO", 1], ["EDD", 0]]) == pytest.approx([9, 2], rel=1e-3)
    for query in ({"rule": "LIFO", "a": 0}, [1, 0], {"rule": ["SPT", None], "a": 0}):
        with pytest.raises(InputError, match=r"^rule.* Choose from EDD, FIFO, SPT\."):
            model.predict(query)


def test_a_category_whose_runs_all_failed_is_not_answered_silently():
    frame = runs()[["rule", "a", "y"]]
    frame.loc[frame["rule"] == "FIFO", "y"] = np.nan
    with warnings.catch_warnings(action="ignore"):
        model = metamodel.fit(Dataset.from_frame(frame, ["rule", "a"], "y"), **BRIEF)
    with pytest.warns(ExtrapolationWarning, match="blank in every run where rule is FIFO"):
        model.predict({"rule": "FIFO", "a": 0.5})


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([1, 2, "2O", 1, 2, 1], "row 4, column a: '2O' is not a number"),
        (["low", "low", 5, "low"], "row 4, column a: '5' is a number in a column of text"),
        (["5 min", "9 min"] * 2, "'5 min' is not a number"),
        (["run1", "run2", "run3"], "3 different texts in 3 rows"),
        ([f"case{k}" for k in range(30)] * 3, "30 different texts in 90 rows"),
        (["SPT", "SPT", "spt.", "SPT"], "row 4, column a: 'spt.' looks like 'SPT'"),
        (["EU", "NA"] * 2, "'NA' may mean a missing value"),
    ],
)
def test_a_doubtful_column_becomes_categories_only_on_request(load, cells, message):
    with pytest.raises(InputError, match=message):
        load(column(*cells))
    data = load(column(*cells), categories="a")
    assert data.to_frame()["a"].tolist() == list(map(str, cells))


def test_a_label_for_each_point_is_no_category(load):
    with pytest.raises(InputError, match="column case only names the points"):
        load("case,a,y\n" + "base,1,2\nfast,3,4\n" * 3, ["case", "a"])


def test_a_category_in_one_row_only_is_pointed_out(load):
    with pytest.warns(MetamodelWarning, match="'FIFP', which only row 4 has"):
        load(column("FIFO", "FIFO", "FIFP", "FIFO"))


def test_a_blank_category_or_a_slope_in_one_is_refused(load):
    with pytest.raises(InputError, match="row 3, column a: the value is missing"):
        load(column("SPT", "", "SPT"))
    with pytest.raises(InputError, match="there is no slope in a category"):
        load("a,y,d(y)/d(a)\nSPT,1,0\nSPT,2,0\n")


def test_forms_that_look_alike_are_one_category(load):
    cells = ["é", "e\u0301", " \x1b[31mé\x1b[0m", '"""é"""', "TRUE", "true"]
    assert load(column(*cells)).categories == {"a": ("true", "é")}


@pytest.mark.parametrize(
    "labels",
    [
        ("=1+1", "@x"),
        ("+a", "b;=c", 'say "hi", twice'),
        ("-1", "2", "10"),
        ("NA", "na"),
        ("None",),
        ("'tis", "'twas"),
        ("false", "true"),
        ("max", "total"),
    ],
)
@pytest.mark.parametrize("repeats", [1, 3])
def test_categories_read_back_from_data_csv_and_none_is_a_formula(tmp_path, labels, repeats):
    X = np.tile(np.arange(len(labels)), repeats)[:, None]
    saved = Dataset.from_arrays(X, np.ones(len(X)), categories={"x1": labels})
    saved.save(tmp_path / "data.csv")
    assert Dataset.load(tmp_path / "data.csv").to_frame().equals(saved.to_frame())
    for separator in ",;":
        lines = csv.reader((tmp_path / "data.csv").read_text().splitlines(), delimiter=separator)
        assert not [cell for line in lines for cell in line if cell[:1] in tuple("=+-@")]


def test_the_commands_fit_a_workbook_and_predict_by_category(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pd.ExcelWriter("runs.xlsx") as book:
        runs().assign(y=0).to_excel(book, sheet_name="old")
        runs().replace("EDD", "@[b]x").to_excel(book, sheet_name="new")

    def run(command):
        return CliRunner().invoke(app, command.split())

    fit = "fit runs.xlsx --inputs rule,a --outputs y --out m --set model.kind=polynomial"
    assert run(fit).exit_code == 2
    summary = run(f"{fit} --sheet new").stdout
    assert "rule is one of @[b]x (15 runs), FIFO (15 runs), SPT (15 runs)." in summary

    answer = pd.read_csv(io.StringIO(run("predict m rule=@[b]x,SPT a=1 --gradients").stdout))
    assert answer["rule"].tolist() == ["'@[b]x", "SPT"]
    assert answer["y"].tolist() == pytest.approx([3, 5], rel=1e-3)
    assert answer["d(y)/d(rule)"].isna().all()

    Path("q.csv").write_text("A;Rule\n0,500;FIFO\n")
    assert run("predict m q.csv --decimal comma").stdout.startswith("rule,a,y\nFIFO,0.5,")
    Path("q.csv").write_text("a,rule\n1,SPT\n1,LIFO\n")
    assert "q.csv: row 3, column rule: 'LIFO' is not a category" in run("predict m q.csv").stderr
    assert "Choose from @[b]x, FIFO, SPT" in run("predict m a=1 rule=LIFO").stderr


def test_a_regressor_takes_a_frame_with_text():
    frame = runs()
    regressor = metamodel.PolynomialRegressor().fit(frame[["rule", "a"]], frame["y"])
    assert regressor.score(runs(18)[["rule", "a"]], runs(18)["y"]) > 0.999
