"""The manual's pages, and the blocks in them."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
GETTING_STARTED = ROOT / "docs" / "getting-started.md"
# In the order of reading: later pages use the run folders that the first two make.
PAGES = list(dict.fromkeys([ROOT / "README.md", GETTING_STARTED, *sorted(ROOT.glob("docs/*.md"))]))


def blocks(page):
    """(language, text) for each fenced block."""
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def written_in(language, page):
    return [text for kind, text in blocks(page) if kind == language]


def pages_with(language):
    return [page for page in PAGES if written_in(language, page)]


def name_of(page):
    return page.name
