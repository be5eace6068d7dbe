"""Test the differences between methods."""

import argparse

from interval_envs.support import checks

from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_results(parser)
    options.add_output(parser)
    parser.add_argument("--metric", default="return", help="what Welch's tests compare")


def execute(args: argparse.Namespace) -> None:
    from ..leaderboard.as_results import read_folders
    from ..report.metrics import METRICS, frame
    from ..report.summaries import compare

    metric = checks.choice("metric", args.metric, METRICS)
    runs = frame(read_folders(args.folders, args.methods, args.track))
    options.emit(compare(runs, metric).render(args.format), args.out)
