"""Replay a submission or a whole leaderboard, and check every score and the tables."""

import argparse
from pathlib import Path

from interval_envs.support import checks, files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", type=Path, default=Path("leaderboard"))
    parser.add_argument(
        "--write", action="store_true", help="add what the reference policies lack, and write the README"
    )
    parser.add_argument("--picture", type=Path, metavar="FILE", help="draw a ranking as a .png, .pdf or .svg")
    parser.add_argument(
        "--ranking", choices=("overall", "coupled", "unseen"), default="overall", help="the one to draw"
    )
    parser.add_argument(
        "--against",
        type=Path,
        metavar="FOLDER",
        help="refuse to add to, change or remove a method that this accepted leaderboard has",
    )


def execute(args: argparse.Namespace) -> None:
    from ..leaderboard.entries import check_one_configuration, neighbours
    from ..leaderboard.submissions import DESCRIPTION, read_submission
    from ..leaderboard.verification import replay_submission

    root = args.folder
    if not (root / DESCRIPTION).exists():
        _verify_leaderboard(root, args)
        return
    if args.picture or args.against:
        raise ValueError(f"--picture and --against need a whole leaderboard; {root} is one submission")
    submission = read_submission(root)
    check_one_configuration(root, submission, neighbours(root))
    distinct = len(replay_submission(root, submission).distinct)
    runs, tracks = len(submission.seeds), ", ".join(submission.tracks)
    print(f"verified {root}: {runs} runs on {tracks}, {distinct} distinct")


def _verify_leaderboard(root: Path, args: argparse.Namespace) -> None:
    from ..leaderboard.assembly import add_missing_references
    from ..leaderboard.boards import RANKINGS, list_board, readme
    from ..leaderboard.entries import SUBMISSIONS, changes_to_entered_methods, verified_entries

    if args.picture:
        checks.choice("kind of picture", args.picture.suffix.lower(), (".png", ".pdf", ".svg"))
    if args.against and (changes := changes_to_entered_methods(root, args.against)):
        raise ValueError(
            f"a maintainer must confirm that the method's authors made this: {'; '.join(changes)}"
        )
    if args.write and (root / SUBMISSIONS).is_dir():
        add_missing_references(root)
    entries = verified_entries(root)
    tables, path = readme(entries), root / "README.md"
    if args.write:
        files.write_atomically(path, tables)
    elif not path.is_file() or files.read_text(path) != tables:
        raise ValueError(f"{path} is stale: run interval-bench verify {root} --write")
    if args.picture:
        from ..leaderboard.heatmap import save_picture

        save_picture(list_board(entries, RANKINGS[args.ranking].listed), args.picture)
    counts = {
        e.folder: (len(e.submission.seeds), len(e.replayed.distinct)) for e in entries if not e.reference
    }
    for folder, (runs, distinct) in counts.items():
        if distinct < runs:
            print(f"{folder}: {runs} runs, {distinct} distinct")
    runs, distinct = (sum(each[side] for each in counts.values()) for side in (0, 1))
    print(f"verified {len(counts)} submissions of {runs} runs, {distinct} distinct; {path} is up to date")
