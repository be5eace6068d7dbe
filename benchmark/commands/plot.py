"""Draw the figures of finished runs or of a leaderboard, as PNG and PDF."""

import argparse
import sys
from pathlib import Path

from interval_envs.support import checks

from . import options

KINDS = ("learning", "scores", "restrictions", "trajectories", "curves", "profiles")


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_results(parser)
    parser.add_argument("--out", type=Path, help="the folder for figures (default: FOLDER/plots)")
    options.add_words(parser, "--kind", f"only some of: {', '.join(KINDS)}")
    parser.add_argument("--against", choices=("steps", "cpu"), default="steps", help="the x axis of curves")
    parser.add_argument("--episode", type=int, default=0, help="whose trajectories to draw, from 0 to 3")


def execute(args: argparse.Namespace) -> None:
    from ..leaderboard.as_results import read_folders
    from ..report.plots import figures
    from ..sweep.results import TRAJECTORIES

    kinds = [checks.choice("kind", kind, KINDS) for kind in args.kind or KINDS]
    episode = checks.whole("--episode", args.episode, 0, TRAJECTORIES - 1)
    results, out = read_folders(args.folders, args.methods, args.track), args.out or args.folders[0] / "plots"
    notes: list[str] = []
    drawn = False
    for name, figure in figures(results, kinds, episode, notes.append, args.against):
        out.mkdir(parents=True, exist_ok=True)
        drawn = True
        for suffix in ("png", "pdf"):
            figure.savefig(out / f"{name}.{suffix}", dpi=150)
            print(out / f"{name}.{suffix}")
    if not drawn:
        raise ValueError(f"nothing to plot: {'; '.join(dict.fromkeys(notes))}")
    for note in dict.fromkeys(notes):
        print(note, file=sys.stderr)
