"""Score one policy on tracks or on a file of your own scenarios, days or encounters."""

from __future__ import annotations

import argparse
import json
import sys
from contextlib import redirect_stdout

from interval_envs import evaluate
from interval_envs.policies import PRIVILEGED_POLICIES

from ..policy_sources import resolve
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options.

    Args:
        parser: The command's parser.
    """
    options.add_tracks(parser)
    options.add_output(parser)


def execute(args: argparse.Namespace) -> None:
    """Evaluate the policy, and print or write its metrics.

    Args:
        args: The parsed command line.
    """
    # Whatever a user's policy prints must not land among the results.
    with redirect_stdout(sys.stderr):
        policy = resolve(args.policy)
        about = {"policy": args.policy, "privileged": args.policy in PRIVILEGED_POLICIES}
        tracks = options.chosen_tracks(args)
        records = [{**about, "track": track.name, **evaluate(policy, track).summary()} for track in tracks]
    if args.format == "json":
        options.emit(json.dumps(records[0] if len(records) == 1 else records, indent=1) + "\n", args.out)
        return
    from ..methods import label
    from ..report.metrics import METRICS
    from ..report.tables import Report, Table, number

    rows = [["Episodes", *(str(record["episodes"]) for record in records)]]
    for name, metric in METRICS.items():
        values = [record.get(name) for record in records]
        if any(value is not None for value in values):
            rows.append(
                [metric.title, *(number(each, "d" if type(each) is int else metric.style) for each in values)]
            )
    table = Table(label(args.policy), ["Metric", *(track.name for track in tracks)], rows)
    options.emit(Report([table], {"results": records}).render(args.format), args.out)
