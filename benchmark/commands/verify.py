"""Replay a submission or a whole leaderboard, and check every score and the tables."""

from __future__ import annotations

import argparse
from pathlib import Path

from interval_envs.support import files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path("leaderboard"), help="(default: leaderboard)"
    )
    parser.add_argument(
        "--write", action="store_true", help="write the leaderboard's README instead of checking it"
    )


def execute(args: argparse.Namespace) -> None:
    from ..leaderboard import standings as leaderboard
    from ..leaderboard.boards import readme
    from ..leaderboard.submissions import DESCRIPTION
    from ..leaderboard.verification import verify

    root = args.folder
    if (root / DESCRIPTION).exists():
        submission = verify(root)
        print(f"verified {root}: {len(submission.seeds)} runs on {', '.join(submission.tracks)}")
        return
    if args.write and (root / leaderboard.SUBMISSIONS).is_dir():
        leaderboard.add_missing_references(root)
    entries = leaderboard.verified_entries(root)
    tables, path = readme(entries), root / "README.md"
    if args.write:
        files.write_atomically(path, tables)
    elif not path.is_file() or files.read_text(path) != tables:
        raise ValueError(f"{path} is stale: run interval-bench verify {root} --write")
    runs = [len(entry.submission.seeds) for entry in entries if not entry.reference]
    print(f"verified {len(runs)} submissions of {sum(runs)} runs; {path} is up to date")
