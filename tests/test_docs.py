import re
from pathlib import Path

import pytest

from tests.public_names import setting_keys

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SCENARIO_PAGES = ["scenario", "navigation", "sensors", "campaign", "faults", "rigid-bodies"]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.is_file(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_every_setting_is_in_the_manual():
    manual = {page.stem: page.read_text() for page in PAGES}
    for key in setting_keys():
        kind, first, *_ = parts = key.split(".")
        pages = [first] if kind == "law" else SCENARIO_PAGES
        assert any(re.search(rf"\b{parts[-1]}\b", manual[page]) for page in pages), key


def test_the_readmes_python_runs(capsys):
    [code] = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out.startswith("success [")
