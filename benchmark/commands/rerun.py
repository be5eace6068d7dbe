"""For maintainers: run a submission's own policy code on fresh seeds, and record the result."""

import argparse
import secrets
from pathlib import Path
from statistics import fmean

from interval_envs.evaluation.tracks import FIRST_FRESH_SEED
from interval_envs.support import checks

from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "submission", type=Path, metavar="SUBMISSION", help="its folder in leaderboard/submissions"
    )
    parser.add_argument(
        "policies", nargs="+", metavar="POLICY", help="folders that hold the runs, or one module:callable"
    )
    parser.add_argument(
        "--first-seed", type=int, help="repeat an earlier re-run (default: a random fresh seed)"
    )


def execute(args: argparse.Namespace) -> None:
    from ..leaderboard.entrants import gather
    from ..leaderboard.entries import SUBMISSIONS
    from ..leaderboard.reruns import rerun
    from ..leaderboard.submissions import read_submission
    from ..leaderboard.verification import main_metric
    from ..report.metrics import METRICS
    from ..report.tables import Report, Table, number

    submission = read_submission(args.submission)
    if args.submission.resolve().parent.name != SUBMISSIONS:
        raise ValueError(
            f"{args.submission} must stand in a leaderboard's {SUBMISSIONS} folder, which keeps the mark"
        )
    fresh = FIRST_FRESH_SEED + secrets.randbelow(FIRST_FRESH_SEED)
    first_seed = fresh if args.first_seed is None else args.first_seed
    checks.whole("--first-seed", first_seed, FIRST_FRESH_SEED, 2 * FIRST_FRESH_SEED)
    record, rows = rerun(args.submission, gather(args.policies, submission.seeds), first_seed), []
    for track, claim in submission.tracks.items():
        metric = main_metric(track)
        sides = claim.scores, record.scores[track]
        means = [fmean(run[metric] or 0 for run in runs.values()) for runs in sides]
        rows.append([track, *(number(mean, METRICS[metric].style) for mean in means)])
    header, note = ["Track", "Submitted", "Re-run"], "Now run interval-bench verify --write."
    options.emit(Report([Table(submission.method, header, rows, note=note)]).render("terminal"), None)
