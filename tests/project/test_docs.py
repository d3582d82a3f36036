"""Runs the manual. A block whose first line is `# NAME.ext` is written to that file; `python` blocks and the
`worstdep` lines of `sh` blocks are run. Blocks marked `console` need a cluster or an install, and are not."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from support import ROOT

from worstdep.app.tracking import Store

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(yaml|python|sh|csv)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples(page, cli, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())  # as in a reader's own Python
    monkeypatch.delitem(sys.modules, "my_search", raising=False)
    shutil.copytree(ROOT / "examples", "examples")
    names = {}
    for language, text in blocks(page):
        if file := re.match(r"# ([\w/]+\.\w+)\n", text):
            Path(file[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(file[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        else:
            assert language == "sh", "a case file needs a name, so that a command can check it"
            for line in text.replace("\\\n", "").splitlines():
                program, *words = shlex.split(line, comments=True) or [None]
                if program == "worstdep":
                    words = [Store().runs()[-1].info.run_id[:8] if word == "ID" else word for word in words]
                    code, _, err = cli(*words)
                    assert code == 0, f"{line}\n{err}"


@pytest.mark.parametrize("name", ["aggregation", "dyke"])
def test_an_example_case_is_valid(name, cli):
    assert cli("check", str(ROOT / "examples" / name / f"{name}.yaml"))[0] == 0


def anchors(page):
    """Those that GitHub gives the headings."""
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
