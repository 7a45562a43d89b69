"""The code in the README, docs and examples runs, and prints what it says."""

import inspect
import re
import shlex
import sys

import pytest
from oracles import ROOT

import symdist as sd
from symdist._jobs.schema import Job
from symdist._jobs.toml import Section

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|toml|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SLOW_PAGES = ("tutorial", "report", "reliability", "inference")
PAGES_WITH_CODE = [
    pytest.param(page, id=page.stem, marks=[pytest.mark.slow] if page.stem in SLOW_PAGES else [])
    for page in PAGES
    if BLOCK.search(page.read_text())
]


def assert_shown(expected, printed):
    for line in expected:
        assert line.partition("…")[0] in printed


def run_python(code, names, capsys):
    exec(code, names)
    assert_shown(re.findall("# → (.*)", code), capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES_WITH_CODE)
def test_a_page(page, cli, tmp_path, capsys):
    sys.path.insert(0, str(tmp_path))
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text()):
        if file := re.match(r"# (\w+\.(?:py|toml))\n", code):
            (tmp_path / file[1]).write_text(code)
        elif language == "python":
            run_python(code, names, capsys)
        else:
            assert language == "console"
            for part in code.split("$ symdist ")[1:]:
                command, *expected = part.splitlines()
                assert_shown(expected, cli(*shlex.split(command)))


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_an_example(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert "# →" in path.read_text()
    run_python(path.read_text(), {"__name__": "__main__"}, capsys)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / (target or page.name)
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_every_name_option_and_key_is_documented():
    api, jobs = ((ROOT / f"docs/{name}.md").read_text() for name in ("api", "jobs"))
    for name in [*sd.__all__, *inspect.signature(sd.integrate).parameters]:
        assert re.search(rf"`(integrate\(f, )?{name}\b", api), name
    tables = [table for table in Section.__subclasses__() if "profiles" not in table.__module__]
    assert Job in tables
    for key in {key for table in tables for key in table.model_fields}:
        parameter = key in ("lengthscale", "nu", "interaction", "decay", "smoothness")
        assert parameter or re.search(rf"`\[?(measure\.)?{key}\b", jobs), key
