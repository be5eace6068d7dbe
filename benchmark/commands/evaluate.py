"""Score one policy on tracks or on a file of your own scenarios, days or encounters."""

import argparse
import json
import sys
from contextlib import redirect_stdout
from pathlib import Path

from interval_envs import evaluate
from interval_envs.policies import PRIVILEGED_POLICIES

from ..methods import label
from ..policy_sources import resolve
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_tracks(parser)
    options.add_output(parser)
    parser.add_argument(
        "--deviation",
        action="store_true",
        help="also measure how far the allowed set lies from what the policy would choose if unrestricted",
    )
    parser.add_argument(
        "--plot-deviation",
        type=Path,
        metavar="FILE",
        help="measure that, and draw it to a PNG, PDF or SVG file",
    )


def execute(args: argparse.Namespace) -> None:
    plot = args.plot_deviation
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--plot-deviation needs a file that ends in .png, .pdf or .svg, got {plot}")
    # Whatever a user's policy prints must not land among the results.
    with redirect_stdout(sys.stderr):
        policy = resolve(args.policy)
        about = {"policy": args.policy, "privileged": args.policy in PRIVILEGED_POLICIES}
        tracks = options.chosen_tracks(args)
        records, drawn = [], {}
        for track in tracks:
            episodes = evaluate(policy, track, deviation=args.deviation or bool(plot))
            records.append({**about, "track": track.name, **episodes.summary()})
            if plot:
                drawn[track.name] = episodes
    if plot:
        from ..report.plots import plot_deviation

        plot_deviation(drawn, f"The deviation of {args.policy}, as a share of the action range", plot)
    if args.format == "json":
        options.emit(json.dumps(records[0] if len(records) == 1 else records, indent=1) + "\n", args.out)
        return
    from ..report.metrics import METRICS, Metric
    from ..report.tables import Report, Table, number

    rows = [["Episodes", *(str(record["episodes"]) for record in records)]]
    for name, metric in {**METRICS, "deviation": Metric("Deviation", ".3f")}.items():
        values = [record.get(name) for record in records]
        if any(value is not None for value in values):
            cells = [number(each, "d" if type(each) is int else metric.style) for each in values]
            rows.append([metric.title, *cells])
    table = Table(label(args.policy), ["Metric", *(track.name for track in tracks)], rows)
    options.emit(Report([table], {"results": records}).render(args.format), args.out)
