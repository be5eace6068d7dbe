"""Make a leaderboard submission from run folders or from a module:callable."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path
from typing import Any

from interval_envs import TRACKS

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
    parser.add_argument(
        "--track", nargs="+", action=options.Words, help="(default: the track of the training environment)"
    )
    parser.add_argument(
        "--seeds", nargs="+", action=options.SeedList, help="for a callable: one run each, such as 40-45"
    )
    parser.add_argument("--env-id", help="for a callable: where it was trained")
    parser.add_argument(
        "--total-timesteps", type=int, help="for a callable: its training budget, 0 if it has none"
    )
    parser.add_argument("--out", type=Path, help="the new folder (default: in leaderboard/submissions)")
    parser.add_argument("--overwrite", action="store_true", help="replace a submission in that folder")


def execute(args: argparse.Namespace) -> None:
    from ..leaderboard.assembly import check_tracks, submit
    from ..leaderboard.entrants import gather
    from ..leaderboard.submissions import DESCRIPTION

    entrants = gather(args.policies, args.seeds)
    record = entrants[0].record
    training = {key: record.get(key, getattr(args, key)) for key in ("env_id", "total_timesteps")}
    for key, value in training.items():
        if getattr(args, key) not in (None, value):
            raise ValueError(f"--{key.replace('_', '-')} differs from the runs' own, {value}")
    own_tracks = [name for name, env_id in TRACKS.items() if env_id == training["env_id"]]
    trained_on = [training["env_id"]] if training["env_id"] else []
    tracks = check_tracks(args.track or trained_on)
    needed = {
        "--method": args.method or record.get("method"),
        "--command": args.reproduce or _command(record),
        "--track": tracks or None,
        "--total-timesteps": training["total_timesteps"],
    }
    if None in needed.values():
        raise ValueError(
            f"this policy also needs {', '.join(flag for flag, value in needed.items() if value is None)}"
        )
    name = "_".join([slug(needed["--method"]), *(own_tracks or needed["--track"][:1])])
    out = args.out or Path("leaderboard", "submissions", name)
    if (out / DESCRIPTION).exists() and not args.overwrite:
        raise ValueError(f"{out} already holds a submission: choose another --out, or --overwrite")
    about = {"method": needed["--method"], "authors": args.authors, "links": args.link, "training": training}
    submit(out, entrants, needed["--track"], {**about, "command": needed["--command"]})
    print(out)


def _command(record: dict[str, Any]) -> str | None:
    """The command line of one run, if the run kept its flags."""
    from ..methods import METHODS

    if "flags" not in record:
        return None
    shipped = METHODS.get(record["method"])
    script = f"baselines/{shipped.baseline}.py" if shipped else "script.py"
    return f"python {script} {shlex.join(record['flags'])} --seed SEED"
