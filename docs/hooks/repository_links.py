"""An MkDocs hook for links that leave docs/. They work on GitHub, and this makes them work on the site.

The leaderboard's README stands for its page. Any other file or folder becomes a page under source/.
"""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

DOCS = Path(__file__).parents[1]
ROOT = DOCS.parent
LEADERBOARD = ROOT / "leaderboard" / "README.md"
# Code comes first, so that what looks like a link inside it is passed over.
LINK = re.compile(r"(?s:```.*?```)|`[^`\n]*`|\]\((?P<path>[^)#:\s]+)(?P<anchor>#[^)]*)?\)")
UNSEARCHED = "---\nsearch:\n  exclude: true\n---\n\n"


def on_files(files: Files, config: MkDocsConfig) -> None:
    pending = [DOCS / each.src_uri for each in files.documentation_pages()]
    for source in pending:
        text = _markdown(source)
        if source.is_dir() or source.suffix == ".md":
            text = _relinked(text, source, lambda target: target in pending or pending.append(target))
        uri = _place(source).relative_to(DOCS).as_posix()
        if source.is_relative_to(DOCS):
            files.get_file_from_path(uri).content_string = text
        else:
            files.append(File.generated(config, uri, content=text, inclusion=InclusionLevel.NOT_IN_NAV))


def on_page_content(html: str, page: Page, **_: Any) -> str:
    """Give the leaderboard's anchors back, which MkDocs would look for in its placeholder."""
    return re.sub(r'(href="[^"]*leaderboard/)\?anchor=', r"\1#", html)


def _markdown(source: Path) -> str:
    if source.suffix == ".md":
        return source.read_text(encoding="utf-8")
    if source.is_dir():
        scripts = sorted(source.glob("[!_]*.py"))
        body = "".join(f"- [{each.name}]({source.name}/{each.name})\n" for each in scripts)
    else:
        body = f"````{source.suffix[1:]}\n{source.read_text(encoding='utf-8')}````\n"
    return f"{UNSEARCHED}# `{source.relative_to(ROOT).as_posix()}`\n\n{body}"


def _place(path: Path) -> Path:
    if path.is_relative_to(DOCS):
        return path
    if path == LEADERBOARD:
        return DOCS / "leaderboard" / "index.md"
    return DOCS / "source" / (path.relative_to(ROOT).as_posix().removesuffix(".md").lstrip(".") + ".md")


def _relinked(text: str, source: Path, include: Callable[[Path], Any]) -> str:
    def relink(match: re.Match[str]) -> str:
        target = Path(os.path.normpath(source.parent / (match["path"] or "")))
        # MkDocs reports a link that leads nowhere.
        if not (match["path"] and target.exists() and ROOT in target.parents):
            return match[0]
        anchor = match["anchor"] or ""
        if target == LEADERBOARD:
            anchor = anchor.replace("#", "?anchor=")
        elif not target.is_relative_to(DOCS):
            include(target)
        return f"]({Path(os.path.relpath(_place(target), _place(source).parent)).as_posix()}{anchor})"

    return LINK.sub(relink, text)
