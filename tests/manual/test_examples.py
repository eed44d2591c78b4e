"""The manual's Python, studies and tables work as they are written."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import metamodel
from metamodel.study.bundled import bundled_studies
from metamodel.study.study import load_study
from simulators import Streams
from tests.manual.pages import GETTING_STARTED, PAGES, blocks, name_of, pages_with, written_in

MM1 = yaml.safe_load(bundled_studies()["mm1"].read_text("utf-8"))
# For a page that shows only some settings, the rest of the study.
AROUND_SETTINGS = {
    "queueing-networks.md": ("network", {}, {"rate": [0.1, 0.15], "rework": [0, 0.1]}),
    "simulators.md": ("tandem_line", {"stages": 3}, {"arrival_rate": [0.05, 0.1]}),
}
# What a page's text tells the reader to add to the model file.
ADDED = {"devs.md": "queue = devs.simulator(until=1000)(queue)\n"}


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


# That page's Python needs its commands, so test_shell_examples.py runs it.
@pytest.mark.parametrize(
    "page", [p for p in pages_with("python") if p != GETTING_STARTED], ids=name_of
)
def test_a_pages_python_runs_in_order(page):
    names = {}
    for example in written_in("python", page):
        exec(compile(example, page.name, "exec"), names)


@pytest.mark.parametrize("page", pages_with("yaml"), ids=name_of)
def test_a_pages_studies_are_accepted_and_simulate(page, monkeypatch):
    for text in written_in("yaml", page):
        document = whole_study(page, yaml.safe_load(text))
        file, _, function = document["simulator"].partition(":")
        if function:
            write_model(page, file, function)
        if "command" in document:
            stand_in_for(*document["command"]["args"][:2], monkeypatch)
        Path("study.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
        campaign = load_study("study.yaml").sampling
        point = campaign.space.as_point(campaign.points[0])
        runs = campaign.simulator.simulate(point, Streams(0, 0, range(1)))
        assert all(np.isfinite(runs.value(output)).all() for output in campaign.outputs[:1])


@pytest.mark.parametrize("page", pages_with("csv"), ids=name_of)
def test_a_pages_tables_load(page):
    for text in written_in("csv", page):
        Path("data.csv").write_text(text)
        assert len(metamodel.Dataset.load("data.csv")) == len(text.splitlines()) - 1


def test_no_block_escapes_these_tests():
    """`text` is a program's output. The one `py` block needs SLURM, so it is only compiled."""
    others = [
        (page.name, language, text)
        for page in PAGES
        for language, text in blocks(page)
        if language not in ("python", "yaml", "csv", "sh", "text")
    ]
    assert [other[:2] for other in others] == [("workers.md", "py")]
    compile(others[0][2], "workers.md", "exec")


def whole_study(page, shown):
    if "simulator" in shown:
        return shown
    if page.name not in AROUND_SETTINGS:
        return MM1 | shown
    simulator, settings, inputs = AROUND_SETTINGS[page.name]
    return {"simulator": simulator, "settings": settings | shown, "inputs": inputs}


def write_model(page, file, function):
    examples = written_in("python", page)
    last = next(k for k, text in enumerate(examples) if f"def {function}(" in text)
    Path(file).write_text("\n".join([*examples[: last + 1], ADDED.get(page.name, "")]))


def stand_in_for(program, script, monkeypatch):
    """For the reader's own program, in a language that may not be installed."""
    Path(script).touch()
    Path(program).write_text(f"#!{sys.executable}\nimport sys\nprint('wait\\n' + sys.argv[3])\n")
    Path(program).chmod(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=os.pathsep)
