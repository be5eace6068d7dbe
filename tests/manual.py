"""Running a page's `python` and `sh` blocks in order. `text` blocks take too long to."""

import re
import shlex
import subprocess
import sys

from harness import finish, start, succeeds

BLOCK = re.compile(r"([^\n]*)\n\n```(\w+)\n(.*?)```", re.DOTALL)


def run_examples(page, folder, monkeypatch, languages=("python", "sh")):
    """The number of blocks that ran. A block that its lead calls "This is `name`" is saved, not run."""
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    names, count = {}, 0
    for lead, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := re.search(r"(?:This is|own,) `([\w-]+\.\w+)`", lead):
            (folder / named[1]).write_text(code)
        elif language in languages:
            count += 1
            if language == "python":
                exec(compile(code, page, "exec"), names)
            else:
                _run_commands(code)
    return count


def _run_commands(code):
    for program, *words in map(shlex.split, code.splitlines()):
        if program == "python":
            subprocess.run([sys.executable, *words], check=True)
        elif words[0] == "run":
            assert finish(start(*words)).status == 0
        else:
            assert succeeds(*words)
