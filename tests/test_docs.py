"""The examples in the README and the manual run, the links hold, and the references are the code's."""

import re

import pytest

from docs.site import examples, references
from docs.site.examples import BLOCK, PAGES, ROOT

CONTENTS = ROOT / "docs" / "README.md"
LONG = ("README.md", "tutorial.md", "updating.md", "pymc.md", "populations.md", "policies.md")
RUN = [
    pytest.param(page, marks=[pytest.mark.long] * (page.name in LONG)) for page in filter(examples.has_examples, PAGES)
]


def named(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:More than 20 figures")
@pytest.mark.parametrize("page", RUN, ids=named)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wrong = examples.run(page)
    assert not wrong, "\n\n".join(wrong)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=named)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8"))):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_contents_list_every_page():
    contents = CONTENTS.read_text("utf-8")
    assert [page.name for page in PAGES if page.name != CONTENTS.name and f"({page.name})" not in contents] == []


def test_the_references_are_the_codes():
    stale = [path.name for path, text in references.pages().items() if path.read_text("utf-8") != text]
    assert not stale, "run python -m docs.site.references"
