"""Test the differences between methods."""

from __future__ import annotations

import argparse

from interval_envs.support import checks

from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_results(parser)
    options.add_output(parser)
    parser.add_argument("--metric", default="return", help="what Welch's tests compare (default: return)")
    parser.add_argument("--track", nargs="+", action=options.Words, help="only these tracks")


def execute(args: argparse.Namespace) -> None:
    from ..report.metrics import METRICS, frame
    from ..report.summaries import compare
    from ..sweep.results import read_results

    metric = checks.choice("metric", args.metric, METRICS)
    runs = frame(read_results(args.folders, args.methods))
    if args.track:
        runs = runs[
            runs["track"].isin([checks.choice("track", each, set(runs["track"])) for each in args.track])
        ]
    options.emit(compare(runs, metric).render(args.format), args.out)
