"""Verify a leaderboard and write it as a web page that opens from disk."""

from __future__ import annotations

import argparse
from pathlib import Path

from interval_envs.evaluation.tracks import EPISODES
from interval_envs.support import checks, files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path("leaderboard"), help="(default: leaderboard)"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("site"), help="the folder for index.html (default: site)"
    )
    parser.add_argument(
        "--episodes", type=int, default=20, help="episodes of each track in the viewer (default: 20)"
    )


def execute(args: argparse.Namespace) -> None:
    from ..leaderboard.entries import verified_entries
    from ..leaderboard.site import page

    episodes = checks.whole("--episodes", args.episodes, 1, EPISODES)
    content = page(verified_entries(args.folder), episodes)
    args.out.mkdir(parents=True, exist_ok=True)
    files.write_atomically(args.out / "index.html", content)
    print(args.out / "index.html")
