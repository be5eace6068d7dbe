"""An MkDocs hook that replaces each line `<!-- generated: NAME WORDS -->` with `GENERATORS[NAME](*WORDS)`.

The text comes from the code and from stored results, so no page holds a copy of a figure.
"""

import argparse
import functools
import json
import posixpath
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
from interval_envs.benchmark import cli
from interval_envs.benchmark.methods import METHODS
from mkdocs.exceptions import PluginError
from mkdocs.structure.pages import Page

from interval_envs.envs.registration import COMPILED, VARIANTS
from interval_envs.envs.variant import Variant
from interval_envs.policies import REFERENCE_POLICIES
from interval_envs.support import checks

ROOT = Path(__file__).parents[2]
MARKER = re.compile(r"^<!-- generated: (.*?) -->$", re.MULTILINE)
# Generators link from the top of docs/.
FROM_TOP = "](/"
SCORED_BY = {"path_efficiency": "Path efficiency", "normalised_score": "Normalised score"}


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    top = posixpath.relpath(".", posixpath.dirname(page.file.src_uri) or ".")

    def generate(match: re.Match[str]) -> str:
        name, *words = match[1].split()
        try:
            text = GENERATORS[checks.choice("generator", name, GENERATORS)](*words)
        except (TypeError, ValueError) as error:
            raise PluginError(f"{page.file.src_uri}: {match[0]}: {error}") from error
        return "\n" + text.replace(FROM_TOP, f"]({top}/") + "\n"

    return MARKER.sub(generate, markdown)


def ids() -> str:
    link = "[`{0}`](/reference/api/environments.md#{0})".format
    rows = [(link(each.env_id), f"`{track}`", SCORED_BY[each.metric]) for track, each in VARIANTS.items()]
    return _table(("Id", "Track", "Score"), rows)


def scores(*tracks: str) -> str:
    """The reference policies' entries on the leaderboard, which CI verifies."""
    folder = ROOT / "leaderboard" / "references"
    stored = [json.loads((folder / name / "submission.json").read_bytes()) for name in REFERENCE_POLICIES]
    rows, metrics, has_goal = [], {}, False
    for track in tracks or VARIANTS:
        metric, cells = VARIANTS[checks.choice("track", track, VARIANTS)].metric, []
        for entry in stored:
            (run,) = entry["tracks"][track]["scores"].values()
            solved = run.get("success_rate")
            has_goal |= solved is not None
            cells.append(f"{run[metric]:z.3f}" + ("" if solved is None else f"&nbsp;({solved:.0%})"))
        rows.append((f"`{track}`", *cells))
        metrics[metric] = SCORED_BY[metric].lower()
    table = _table(("Track", *(f"`{name}`" for name in REFERENCE_POLICIES)), rows)
    return (
        f"The table gives the {' or '.join(metrics.values())} on the evaluation episodes"
        f"{', with the success rate in brackets' * has_goal}."
        f" `interval-bench evaluate POLICY --track TRACK` reproduces it.\n\n{table}"
    )


def environments() -> str:
    classes: dict[tuple[str, str], list[Variant]] = {}
    for each in map(VARIANTS.__getitem__, COMPILED):
        spec = gym.spec(each.env_id)
        classes.setdefault((spec.entry_point, spec.vector_entry_point), []).append(each)
    parts = []
    for (single, vector), variants in classes.items():
        rows = []
        for each in variants:
            arguments = ", ".join(f"`{name}={value!r}`" for name, value in each.arguments.items())
            rows.append((_anchor(each.env_id), f"`{each.track}`", arguments or "None"))
        parts += [
            "## " + re.sub(r"(?<=.)[A-Z]", lambda capital: f" {capital[0].lower()}", variants[0].name),
            _table(("Id", "Track", "Arguments that differ from the defaults"), rows),
            _directive(single),
            _directive(vector, show_docstring_parameters=False, members=False),
        ]
    plain = [
        (_anchor(each.env_id), f"[`{track}`](/environments/{track}.md)", "Only `render_mode`")
        for track, each in VARIANTS.items()
        if not each.compiled
    ]
    parts += ["## Coupled tasks", _table(("Id", "Track", "Arguments"), plain)]
    return "\n\n".join(parts)


def baselines() -> str:
    files: dict[str, list[str]] = {}
    for name, method in METHODS.items():
        files.setdefault(method.baseline, []).append(name)
    parts = []
    for file, names in files.items():
        module = f"interval_envs.baselines.{file}"
        rows = [(_anchor(name), f"`python -m {' '.join([module, *METHODS[name].args])}`") for name in names]
        parts += [
            f"## `baselines.{file}` {{#{module}}}",
            _directive(module, members=False, show_root_heading=False, show_root_toc_entry=False),
            _table(("Method", "Command"), rows),
            _directive(f"{module}.Args", members=False, merge_init_into_class=False),
            _directive(f"{module}.train"),
        ]
    return "\n\n".join(parts)


def commands() -> str:
    parts = []
    for name, parser in cli.parsers()[1].items():
        parser.formatter_class = functools.partial(argparse.HelpFormatter, width=82)
        parts += [f"## `interval-bench {name}` {{#{name}}}", f"```text\n{parser.format_help()}```"]
    return "\n\n".join(parts)


def _anchor(name: str) -> str:
    return f"`{name}`{{#{name}}}"


def _directive(path: str, **options: bool) -> str:
    # Without this, `members=False` would show every inherited member, even the private ones.
    options["inherited_members"] = options.get("members", True)
    options = json.dumps({"heading_level": 3, "show_root_full_path": False, **options})
    return f"::: {path.replace(':', '.')}\n    options: {options}"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


GENERATORS = {each.__name__: each for each in (ids, scores, environments, baselines, commands)}
