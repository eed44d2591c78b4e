"""What is public is a promise, so the manual must show all of it and nothing else."""

import json
import re
from importlib import import_module

import pytest

from tests.manual.pages import PAGES, ROOT, written_in

PUBLIC = re.findall(
    r"^\| `([\w.]+)` \|", (ROOT / "docs/python.md").read_text("utf-8"), re.MULTILINE
)


def code_shown():
    for page in PAGES:
        if page.name != "extending.md":  # It is about the inside.
            yield from written_in("python", page)
    for path in ROOT.glob("notebooks/*.ipynb"):
        cells = json.loads(path.read_text("utf-8"))["cells"]
        yield from ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")


def is_public(module, name):
    return f"{module}.{name}" in PUBLIC or (
        module in PUBLIC and name in import_module(module).__all__
    )


def test_only_the_public_modules_declare_names():
    files = [*ROOT.glob("metamodel/**/*.py"), *ROOT.glob("simulators/**/*.py")]
    declaring = [
        path for path in files if re.search("^__all__", path.read_text("utf-8"), re.MULTILINE)
    ]
    names = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in declaring]
    assert sorted(name.removesuffix(".__init__") for name in names) == sorted(PUBLIC)


@pytest.mark.parametrize("module", PUBLIC)
def test_every_public_name_exists_and_is_listed(module):
    page = (ROOT / "docs/python.md").read_text("utf-8")
    [row] = [line for line in page.splitlines() if line.startswith(f"| `{module}` |")]
    loaded = import_module(module)
    assert sorted(re.findall(r"`(\w+)`", row.split("|")[2])) == sorted(loaded.__all__)
    assert all(getattr(loaded, name).__doc__ for name in loaded.__all__)


def test_the_manual_and_the_notebooks_use_only_public_names():
    used = set()
    for code in code_shown():
        for module, names in re.findall(r"from ((?:metamodel|simulators)\S*) import (.*)", code):
            used |= {(module, name.strip()) for name in names.split(",")}
        used |= set(re.findall(r"(?<![\w./])(?<!from )(metamodel|simulators)\.(\w+)", code))
    assert len(used) > 20
    assert [pair for pair in sorted(used) if not is_public(*pair)] == []
