"""What the page says, and where it may be written."""

import html
import re
import shutil
from dataclasses import asdict, replace

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from metamodel import Dataset, InputError, Metamodel
from metamodel.analysis.validation import score
from metamodel.cli.report import report as report_command
from metamodel.scaling import OutputScaling
from metamodel.study.findings import put_in_words
from metamodel.study.metrics import describe_data
from metamodel.study.pipeline import fit_table, run_study
from metamodel.study.reporting import Report
from metamodel.study.summary import summarise
from tests.report.built import plane, runs_of

TRUTH = np.linspace(5, 20, 40)


def text_of(path):
    visible = re.sub(r"<(script|style).*?</\1>|<[^>]*>", "", path.read_text("utf-8"), flags=re.S)
    return " ".join(html.unescape(visible).split())


def command(*arguments):
    app = typer.Typer()
    app.command()(report_command)
    return CliRunner().invoke(app, list(map(str, arguments)))


def line(**keywords):
    return Metamodel({"a": (0, 1)}, {"y": plane([1], centre=5)}, **keywords)


def checked(error, noise, cautions=(), **more):
    found = asdict(score(TRUTH * (1 + error), TRUTH[:, None] * [1 - noise, 1 + noise])) | more
    model = line(cautions=cautions)
    metrics = {
        "data": describe_data(runs_of(model)),
        "training": {"y": {"kind": "derivative", "transform": "none", "slopes": ["a"]}},
        "validation": {"points": 40, "replications": 2, "outputs": {"y": found}},
    }
    return model, metrics


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    overrides = ["sampling.points=8", "sampling.replications=3", "model.kind=polynomial"]
    overrides += ["validation.points=7", "validation.replications=3", "settings.jobs=300"]
    return run_study("mm1", tmp_path_factory.mktemp("runs") / "queue", overrides=overrides)


@pytest.fixture
def folder(result, tmp_path):
    return shutil.copytree(result.folder, tmp_path / "queue")


def test_a_runs_page_holds_every_figure_of_its_summary(result):
    page, summary = text_of(result.folder / "report.html"), result.summary().splitlines()
    rows = [" ".join(row[11:].split()) for row in summary if row.startswith("  ")]
    assert len(rows) >= 5 and all(row in page for row in [summary[0], *rows])
    assert "Each dot is a fresh point" in page and "IPA is proven" in page
    assert f"Report:  {result.folder / 'report.html'}" in summary


def test_agreement_shows_the_means_of_the_fresh_runs(result):
    fresh = Dataset.load(result.folder / "validation.csv")
    marks = Report(result.folder).agreement(fresh.outputs[0]).axes[0].lines[-1]
    np.testing.assert_allclose(marks.get_xdata(), fresh.y[:, 0].reshape(7, 3).mean(axis=1))
    np.testing.assert_allclose(marks.get_ydata(), result.model.predict(fresh.X[::3]))


def test_the_command_writes_the_same_page_again(result, folder):
    (folder / "report.html").write_text((folder / "report.html").read_text("utf-8")[:1000])
    assert command(folder).exit_code == 0
    assert text_of(folder / "report.html") == text_of(result.folder / "report.html")


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("report.html", lambda text: "My own notes", "is not an earlier report"),
        ("metrics.json", lambda text: text[:200], "metrics.json is damaged"),
        ("metrics.json", lambda text: text.replace("polynomial", "cascade"), "another model"),
        ("data.csv", lambda text: "".join(text.splitlines(True)[:-1]), "has 23 runs"),
    ],
    ids=["foreign page", "cut metrics", "other metrics", "edited data"],
)
def test_the_command_refuses_a_folder_that_was_changed(folder, name, change, words):
    (folder / name).write_text(change((folder / name).read_text("utf-8")), "utf-8")
    before = (folder / "report.html").read_bytes()
    outcome = command(folder)
    assert outcome.exit_code == 2 and words in outcome.output
    assert (folder / "report.html").read_bytes() == before


def test_what_is_not_a_run_is_refused(tmp_path):
    model = line()
    with pytest.raises(InputError, match=r"has no model\.safetensors"):
        Report(tmp_path)
    with pytest.raises(InputError, match=r"Report\(model, data\)"):
        Report(model)
    with pytest.raises(InputError, match="do not both have a"):
        Report(model, Dataset.from_arrays([[0], [1]], [1, 2]))
    with pytest.raises(InputError, match="is a folder"):
        Report(model, runs_of(model)).save(tmp_path)


@pytest.mark.filterwarnings("ignore::metamodel.MetamodelWarning")
def test_a_table_with_blanks_constants_and_a_wrong_slope_is_owned_up_to(tmp_path):
    rows = [
        f"{a},{'FIFO' if a % 2 else 'SPT'},3,{'' if a == 4 else 10 + a + a % 2},-1,7"
        for a in range(24)
    ]
    (tmp_path / "runs.csv").write_text("\n".join(["a,rule,c,y,d(y)/d(a),flat", *rows]))
    names = {"inputs": ["a", "rule", "c"], "outputs": ["y", "flat"]}
    fit_table(tmp_path / "runs.csv", tmp_path / "out", overrides=["model.kind=polynomial"], **names)
    page = text_of(tmp_path / "out" / "report.html")
    for words in [
        "no fresh runs checked it",
        "These are training points",
        "The runs never vary c",
        "LEFT OUT The supplied column has the wrong sign",
        "in 1 run, which training skips",
        "flat Never varied",
    ]:
        assert words in page
    assert "its simulated slope" not in page


def test_runs_that_cannot_be_the_training_runs_are_pointed_out(result, tmp_path):
    fresh = Dataset.load(result.folder / "validation.csv")
    page = text_of(Report(result.model, fresh).save(tmp_path / "page.html"))
    assert "Caution: These are not the runs that the model was trained on." in page


def test_a_model_that_varies_in_nothing_still_gets_a_page(tmp_path):
    model = Metamodel(
        {"a": (2, 2)}, {"y": replace(plane([0]), scaling=OutputScaling("none", 7, 0))}
    )
    report = Report(model, Dataset.from_arrays([[2]], [7], inputs=["a"]))
    assert "This model learnt nothing" in text_of(report.save(tmp_path / "page.html"))
    with pytest.raises(InputError, match="same y everywhere"):
        report.sensitivities()


@pytest.mark.parametrize(
    ("error", "noise", "tone", "on_page", "in_summary"),
    [
        (0.005, 0.003, "good", "can be trusted", "about 0.40%"),
        (0.01, 0.01, "good", "can be trusted", "lost in that noise"),
        (0.3, 0.4, "doubt", "It is not known", "UNKNOWN"),
        (0.3, 0.01, "bad", "Do not rely", "POOR"),
    ],
)
def test_the_headline_agrees_with_the_summary(tmp_path, error, noise, tone, on_page, in_summary):
    model, metrics = checked(error, noise)
    words = put_in_words("", model, metrics)
    assert words.tone == tone and on_page in words.headline
    assert in_summary in summarise(metrics, tmp_path)


def test_a_caution_keeps_a_good_score_from_looking_safe():
    words = put_in_words("", *checked(0.005, 0.003, cautions=["Stage 2 is overloaded."]))
    assert words.tone == "doubt" and words.cautions == ["Stage 2 is overloaded."]


def test_a_poor_rating_in_the_model_file_outlives_its_run_folder():
    remembered = ["y was rated POOR, with an error of 30%."]
    words = put_in_words("", *checked(0.005, 0.003, cautions=remembered))
    assert words.tone == "bad" and words.verdicts["y"].plain == remembered[0]


@pytest.mark.parametrize(("coverage", "is_narrow"), [(0.85, False), (0.6, True)])
def test_intervals_that_miss_too_often_are_called_narrow(tmp_path, coverage, is_narrow):
    model, metrics = checked(0.005, 0.003, coverage=coverage)
    summary = summarise(metrics, tmp_path)
    assert f"{coverage:.0%} of the fresh points" in summary
    assert ("TOO NARROW" in summary) == is_narrow
    assert bool(put_in_words("", model, metrics).cautions) == is_narrow


@pytest.mark.parametrize("met", [True, None, False])
def test_a_missed_target_is_a_caution_and_any_other_outcome_a_fact(tmp_path, met):
    model, metrics = checked(0.005, 0.003)
    first = {"points": 20, "runs": 1600, "estimated_error": 0.031, "checked_bound": None}
    metrics["adaptive"] = {"met": met, "summary": "How it ended.", "rounds": [first]}
    lines, words = summarise(metrics, tmp_path).splitlines(), put_in_words("", model, metrics)
    assert ("Caution: How it ended." if met is False else "How it ended.") in lines
    assert words.tone == ("doubt" if met is False else "good")
    assert words.rounds == [("20", "1,600", "3.1%", "–")]
