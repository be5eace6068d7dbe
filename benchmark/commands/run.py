"""Train and evaluate a suite, and print its table. Run it again to resume."""

import argparse
import sys
from pathlib import Path

from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("suite", metavar="SUITE", help="coupled-1, quick, thesis, full, or a TOML file")
    parser.add_argument("--out", type=Path, help="the folder for results (default: runs/SUITE)")
    options.add_words(
        parser, "--methods", "only these methods: the suite's, or your own as FILE.py or FILE.py:NAME"
    )
    options.add_words(parser, "--seeds", "only these of its seeds, such as 40-42", options.SeedList)
    parser.add_argument("--total-timesteps", type=options.count, help="another budget, as for a quick trial")
    parser.add_argument("--dry-run", action="store_true", help="list the runs and stop")
    options.add_workers(parser)


def execute(args: argparse.Namespace) -> int:
    from ..report import metrics, summaries
    from ..sweep import suites
    from ..sweep.executors import open_executor
    from ..sweep.jobs import RESULT
    from ..sweep.results import read_result
    from ..sweep.running import FAILURES, is_done, sweep

    path = suites.find_suite(args.suite)
    jobs = suites.plan(path, args.methods, args.seeds, args.total_timesteps)
    # A trial must not replace the runs that had the suite's own budget.
    out = args.out or Path("runs", path.stem + f"-{args.total_timesteps}" * bool(args.total_timesteps))
    if args.dry_run:
        for job in jobs:
            budget = "no training" if job.script is None else f"{job.total_timesteps:,} steps"
            state = "done" if is_done(job, out) else "to do"
            options.emit(f"{job.name}: {budget}, then {', '.join(job.tracks)} ({state})\n", None)
        return 0
    failed = sweep(jobs, out, lambda: open_executor(args.jobs, args.ray_address))
    results = [read_result(out / job.place / RESULT) for job in jobs if is_done(job, out)]
    if results:
        options.emit(
            summaries.summarise(metrics.frame(results), metrics.MAIN_METRICS).render("terminal"), None
        )
    if failed:
        print(
            f"error: {failed} of {len(jobs)} runs failed; their logs are in {out / FAILURES}", file=sys.stderr
        )
    return 1 if failed else 0
