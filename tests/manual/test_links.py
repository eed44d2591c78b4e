import re

import pytest

from benchmarks.__main__ import BENCHMARKS
from tests.manual.pages import PAGES, ROOT, name_of


def links(page):
    return re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_links_lead_to_files_and_headings(page):
    for file, anchor in links(page):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_the_readme_lists_every_page_and_notebook():
    listed = {ROOT / file for file, _ in links(PAGES[0])}
    assert {*PAGES[1:], *ROOT.glob("notebooks/*.ipynb")} <= listed


def test_every_benchmark_is_published_and_run_by_make_bench():
    page = (ROOT / "docs" / "benchmarks.md").read_text("utf-8")
    programs = [p.stem for p in ROOT.glob("benchmarks/[a-z]*.py") if "__main__" in p.read_text()]
    assert sorted(BENCHMARKS) == sorted(programs)
    assert [name for name in BENCHMARKS if f"`{name}`" not in page] == []
