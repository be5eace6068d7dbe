"""Verify a leaderboard and write it as a web page for a static host or for opening from disk."""

import argparse
from pathlib import Path

from interval_envs.evaluation.tracks import EPISODES
from interval_envs.support import checks, files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", type=Path, default=Path("leaderboard"))
    parser.add_argument(
        "--out", type=Path, default=Path("site"), help="the folder for index.html and replays/"
    )
    parser.add_argument("--episodes", type=int, default=20, help="episodes of each track in the viewer")
    parser.add_argument(
        "--manual-url", default="../", metavar="URL", help="the manual that the page links to"
    )
    parser.add_argument(
        "--single-file", action="store_true", help="put every replay inside index.html, which makes it large"
    )


def execute(args: argparse.Namespace) -> None:
    from ..leaderboard.entries import verified_entries
    from ..leaderboard.site import manual_address, page, write_site

    episodes = checks.whole("--episodes", args.episodes, 1, EPISODES)
    manual, entries = manual_address(args.manual_url), verified_entries(args.folder)
    args.out.mkdir(parents=True, exist_ok=True)
    if args.single_file:
        files.write_atomically(args.out / "index.html", page(entries, episodes, manual))
    else:
        write_site(entries, episodes, args.out, manual)
    print(args.out / "index.html")
