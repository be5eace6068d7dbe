"""Show the tracks, methods, suites and presets."""

import argparse

from interval_envs import TRACKS
from interval_envs.formats import presets
from interval_envs.policies import REFERENCE_POLICIES

from ..methods import METHODS, label
from . import options

KINDS = ("tracks", "methods", "suites", "presets")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", nargs="?", choices=KINDS, help="only these")
    options.add_output(parser)


def execute(args: argparse.Namespace) -> None:
    from ..report.tables import Report, Table
    from ..sweep.suites import read_suite, shipped_suites

    suites = {name: read_suite(path) for name, path in shipped_suites().items()}
    scripts = {name: " ".join([each.script.name, *each.args]) for name, each in METHODS.items()}
    scripts |= {label(name): "(reference policy)" for name in REFERENCE_POLICIES}
    listings = {
        "tracks": [{"track": name, "environment": env_id} for name, env_id in TRACKS.items()],
        "methods": [{"method": name, "file": script} for name, script in scripts.items()],
        "suites": [
            {"suite": name, "runs": str(each.runs), "description": each.description}
            for name, each in suites.items()
        ],
        "presets": [{"preset": name} for name in sorted(presets.SHIPPED)],
    }
    report = Report(records={kind: listings[kind] for kind in KINDS if args.kind in (None, kind)})
    for kind, records in report.records.items():
        header, rows = [key.title() for key in records[0]], [[*record.values()] for record in records]
        report.tables.append(Table(kind.title(), header, rows, names=len(header)))
    options.emit(report.render(args.format), args.out)
