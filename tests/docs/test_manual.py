"""The manual's `python` and `sh` blocks run in order, a page to a folder. `text` blocks take too long to."""

import re
import shlex
import subprocess
import sys

import pytest
from harness import finish, start, succeeds
from oracles import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"([^\n]*)\n\n```(\w+)\n(.*?)```", re.DOTALL)
RUNNABLE = [page for page in PAGES if re.search("```(python|sh)\n", page.read_text(encoding="utf-8"))]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    names = {}
    for lead, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := re.search(r"(?:This is|own,) `([\w-]+\.\w+)`", lead):
            (tmp_path / named[1]).write_text(code)
        elif language == "python":
            exec(compile(code, page, "exec"), names)
        elif language == "sh":
            for program, *words in map(shlex.split, code.splitlines()):
                if program == "python":
                    subprocess.run([sys.executable, *words], check=True)
                elif words[0] == "run":
                    assert finish(start(*words)).status == 0
                else:
                    assert succeeds(*words)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
