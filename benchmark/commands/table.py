"""Print the results of finished runs."""

from __future__ import annotations

import argparse

from interval_envs.support import checks

from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_results(parser)
    options.add_output(parser)
    parser.add_argument(
        "--metrics", nargs="+", action=options.Words, help="columns, or all; CSV and JSON have all"
    )
    parser.add_argument("--iqm", action="store_true", help="add a table of interquartile means")


def execute(args: argparse.Namespace) -> None:
    from ..report.metrics import MAIN_METRICS, METRICS, frame
    from ..report.summaries import summarise
    from ..sweep.results import read_results

    shown = [*METRICS] if args.metrics == ["all"] else args.metrics or MAIN_METRICS
    for name in shown:
        checks.choice("metric", name, METRICS)
    report = summarise(frame(read_results(args.folders, args.methods)), shown, args.iqm)
    options.emit(report.render(args.format), args.out)
