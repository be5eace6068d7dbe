"""Print the results of finished runs or of a leaderboard."""

import argparse

from interval_envs.support import checks

from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_results(parser)
    options.add_output(parser)
    options.add_words(parser, "--metrics", "columns, or all; CSV and JSON have all")
    parser.add_argument(
        "--by-track", action="store_true", help="only a table of methods by tracks, for a paper"
    )
    parser.add_argument("--iqm", action="store_true", help="add a table of interquartile means")


def execute(args: argparse.Namespace) -> None:
    from ..leaderboard.as_results import read_folders
    from ..report.metrics import MAIN_METRICS, METRICS, frame
    from ..report.summaries import methods_by_tracks, summarise

    shown = [*METRICS] if args.metrics == ["all"] else args.metrics or MAIN_METRICS
    for name in shown:
        checks.choice("metric", name, METRICS)
    runs = frame(read_folders(args.folders, args.methods, args.track))
    report = summarise(runs, shown, args.iqm)
    if args.by_track:
        report.tables = methods_by_tracks(runs)
    options.emit(report.render(args.format), args.out)
