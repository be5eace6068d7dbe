"""Options that several commands share."""

import argparse
import sys
from pathlib import Path
from typing import Any

from interval_envs import TRACKS, Track, day_track, encounter_track, get_track, scenario_track
from interval_envs.formats import run_folder
from interval_envs.policies import PRIVILEGED_POLICIES, REFERENCE_POLICIES
from interval_envs.support import files

from ..policy_sources import is_run

POLICY_HELP = "a run folder, module:callable, or a reference policy: " + ", ".join(
    name + " (privileged)" * (name in PRIVILEGED_POLICIES) for name in REFERENCE_POLICIES
)


def count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 10**12:
        raise argparse.ArgumentTypeError(f"must be a whole number of 1 or more, got {text!r}")
    return int(text)


class Words(argparse.Action):
    """Values apart by spaces or commas, in one use of the option or several."""

    def convert(self, word: str) -> list[Any]:
        return [word]

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        found = [item for value in values for word in value.split(",") if word for item in self.convert(word)]
        if not found:
            raise argparse.ArgumentError(self, "needs a value")
        setattr(namespace, self.dest, list(dict.fromkeys([*(getattr(namespace, self.dest) or ()), *found])))


class SeedList(Words):
    """Seeds and ranges of seeds, such as `40 42-45`."""

    def convert(self, word: str) -> list[Any]:
        first, dash, last = word.partition("-")
        last = last if dash else first
        seeds = range(int(first), int(last) + 1) if first.isdecimal() and last.isdecimal() else range(0)
        if not seeds or seeds.stop > min(seeds.start + 1_000, 2**31):
            raise argparse.ArgumentError(self, f"expected seeds such as 40 41 or 40-45, got {word!r}")
        return list(seeds)


def add_words(parser: Any, flag: str, about: str, kind: type[Words] = Words) -> None:
    parser.add_argument(flag, nargs="+", action=kind, help=about)


def add_results(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folders",
        nargs="+",
        type=Path,
        metavar="FOLDER",
        help="the output of interval-bench run, or a leaderboard",
    )
    add_words(parser, "--methods", "only these methods")
    add_words(parser, "--track", "only these tracks, or lists of them such as coupled-1")


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format", choices=("terminal", "markdown", "csv", "latex", "json"), default="terminal"
    )
    parser.add_argument("--out", type=Path, help="write to this file instead of standard output")


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=count, help="runs at a time, of one thread each (default: one a core)")
    parser.add_argument(
        "--ray-address", help="use this running Ray cluster: HOST:PORT, ray://HOST:PORT or auto"
    )


def add_tracks(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("policy", metavar="POLICY", help=POLICY_HELP)
    where = parser.add_mutually_exclusive_group()
    add_words(where, "--track", "track names or environment ids (default: a run's own environment)")
    where.add_argument("--scenarios", type=Path, help="run each scenario of this file instead")
    where.add_argument("--days", type=Path, help="run each heating day of this JSON file instead")
    where.add_argument(
        "--encounters", type=Path, help="run each airspace encounter of this JSON file instead"
    )
    parser.add_argument(
        "--split", choices=("evaluation", "validation"), default="evaluation", help="tune on validation"
    )


def chosen_tracks(args: argparse.Namespace) -> list[Track]:
    makers: dict[str, Any] = {"scenarios": scenario_track, "days": day_track, "encounters": encounter_track}
    for option, make in makers.items():
        if (path := getattr(args, option, None)) is not None:
            return [make(path)]
    if not args.track and not is_run(args.policy):
        raise ValueError(f"give --scenarios FILE, or --track with one of {', '.join(TRACKS)}")
    names = args.track or [run_folder.read_record(args.policy)["env_id"]]
    return [get_track(name, args.split) for name in names]


def emit(text: str, out: Path | None) -> None:
    if out is not None:
        out.parent.mkdir(parents=True, exist_ok=True)
        files.write_atomically(out, text)
    else:
        encoding = sys.stdout.encoding or "utf-8"
        sys.stdout.write(text.encode(encoding, "replace").decode(encoding))
