import inspect
import re
import runpy
from pathlib import Path

import pytest
import yaml

import ompsr

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "results/README.md", *ROOT.glob("docs/**/*.md")]
EXAMPLES = [
    code
    for name in ("README.md", "docs/library.md", "docs/variants.md")
    for code in re.findall(r"```python\n(.*?)```", (ROOT / name).read_text("utf-8"), re.DOTALL)
]


@pytest.mark.parametrize("code", EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_prints_what_it_says(code, capsys):
    exec(code, {})
    expected = re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)
    assert expected and capsys.readouterr().out.splitlines() == expected


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_is_up_to_date_and_has_every_argument():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    assert page == runpy.run_path(ROOT / "tools/api.py")["page"](), "run `make docs`"
    for function in ompsr.solve, ompsr.solve_many, ompsr.prepare:
        assert [n for n in inspect.signature(function).parameters if f"- `{n}`:" not in page] == []


def test_the_citation_has_this_version():
    assert (
        yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == ompsr.__version__
    )
