"""Running a page's `python` and `sh` blocks in order. `console` and `text` blocks are only shown."""

import re
import shlex
import subprocess
import sys

from harness import finish, start, succeeds

BLOCK = re.compile(r"([^\n]*)\n\n```(\w+)\n(.*?)```", re.DOTALL)
# A page shows the budget that a reader should use. Here one rollout and one update must do.
BUDGET, MOST_STEPS = re.compile(r"(total[-_]timesteps[ =]+)(\d[\d_]*)"), 1_200


def run_examples(page, folder, monkeypatch, languages=("python", "sh")):
    """The number of blocks that ran. A block that its lead calls "This is `name`" is saved, not run."""
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    names, count = {}, 0
    for lead, language, shown in BLOCK.findall(page.read_text(encoding="utf-8")):
        code = BUDGET.sub(lambda found: f"{found[1]}{min(int(found[2]), MOST_STEPS)}", shown)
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
    for line in code.replace("\\\n", "").splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "python":
            subprocess.run([sys.executable, *words], check=True)
        elif words[0] == "run" and "--dry-run" not in words:
            assert finish(start(*words)).status == 0
        else:
            assert succeeds(*words)
