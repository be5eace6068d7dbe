"""Make a leaderboard submission for each training environment, from run folders or a module:callable."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from interval_envs import TRACKS

from ..methods import METHODS
from ..sweep.jobs import slug
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "policies", nargs="+", metavar="POLICY", help="folders that hold the runs, or one module:callable"
    )
    parser.add_argument("--author", "--authors", dest="authors", action="extend", nargs="+", required=True)
    parser.add_argument(
        "--link", action="extend", nargs="+", default=[], help="the address of a paper or of code"
    )
    parser.add_argument("--method", help="its name in the tables (default: the runs' own)")
    parser.add_argument(
        "--command", dest="reproduce", help="the command that trains it (default: from the runs)"
    )
    options.add_words(parser, "--track", "(default: the track of the training environment)")
    options.add_words(parser, "--seeds", "for a callable: one run each, such as 40-45", options.SeedList)
    parser.add_argument("--env-id", help="for a callable: where it was trained")
    parser.add_argument(
        "--total-timesteps", type=int, help="for a callable: its training budget, 0 if it has none"
    )
    parser.add_argument("--cpu-time", type=float, help="if the runs do not say: a run's CPU time in seconds")
    parser.add_argument("--updates", type=int, help="if the runs do not say: a run's gradient updates")
    parser.add_argument(
        "--simulator-steps", type=int, help="if the runs do not say: a run's steps of the simulator"
    )
    parser.add_argument("--out", type=Path, help="the new folder (default: in leaderboard/submissions)")
    parser.add_argument("--overwrite", action="store_true", help="replace a submission in that folder")


def execute(args: argparse.Namespace) -> None:
    from ..leaderboard.assembly import submit
    from ..leaderboard.entrants import gather_by_environment

    groups = gather_by_environment(args.policies, args.seeds)
    if len(groups) > 1 and (args.out or args.track):
        raise ValueError("--out and --track need the runs of one training environment; these have several")
    for entrants, (out, tracks, about) in [(each, _describe(each[0].record, args)) for each in groups]:
        submit(out, entrants, tracks, about)
        print(out)


def _describe(record: dict[str, Any], args: argparse.Namespace) -> tuple[Path, list[str], dict[str, Any]]:
    """A submission's folder, its tracks and the rest of its description."""
    from ..leaderboard.assembly import check_tracks
    from ..leaderboard.submissions import DESCRIPTION
    from ..sweep.results import COSTS

    training = {key: record.get(key, getattr(args, key)) for key in ("env_id", "total_timesteps")}
    recorded = {key: record[key] for key in COSTS if record.get(key) is not None}
    for key, value in {**training, **recorded}.items():
        if getattr(args, key) not in (None, value):
            raise ValueError(f"--{key.replace('_', '-')} differs from the runs' own, {value}")
    trained_on = [training["env_id"]] if training["env_id"] else []
    tracks, method = check_tracks(args.track or trained_on), args.method or record.get("method")
    command, budget = args.reproduce or _command(record), training["total_timesteps"]
    needed = {
        "--method": method,
        "--command": command,
        "--track": tracks or None,
        "--total-timesteps": budget,
    }
    if lacking := [flag for flag, value in needed.items() if value is None]:
        raise ValueError(f"this policy also needs {', '.join(lacking)}")
    track = next((name for name, env_id in TRACKS.items() if env_id in trained_on), tracks[0])
    out = args.out or Path("leaderboard", "submissions", f"{slug(str(method))}_{track}")
    if (out / DESCRIPTION).exists() and not args.overwrite:
        raise ValueError(f"{out} already holds a submission: choose another --out, or --overwrite")
    about = {"method": method, "authors": args.authors, "links": args.link, "command": command}
    return (
        out,
        tracks,
        {**about, "training": training, "reported": {key: getattr(args, key) for key in COSTS}},
    )


def _command(record: dict[str, Any]) -> str | None:
    """The command line of one run, if the run kept its flags."""
    if "flags" not in record:
        return None
    shipped = METHODS.get(record["method"])
    script = f"baselines/{shipped.baseline}.py" if shipped else "script.py"
    return f"python {script} {shlex.join(record['flags'])} --seed SEED"
