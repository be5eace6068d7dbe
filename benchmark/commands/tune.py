"""Search a method's settings on validation seeds, and write the best as a preset. Run it again to resume."""

import argparse
import sys
from contextlib import closing
from pathlib import Path

from interval_envs import get_track
from interval_envs.support import checks, files

from ..methods import find_methods
from ..sweep.jobs import Job, local_modules, slug, with_sources
from . import options

LEAST_BUDGET = 200


def configure(parser: argparse.ArgumentParser) -> None:
    count = options.count
    parser.add_argument(
        "method", metavar="METHOD", help="see interval-bench list methods; or FILE.py, or FILE.py:METHOD"
    )
    parser.add_argument("--env-id", default="IntervalObstacle-v0", help="where to train")
    options.add_words(parser, "--track", "where to score (default: the same)")
    parser.add_argument("--total-timesteps", type=count, default=150_000, help="the budget of the last rung")
    parser.add_argument("--trials", type=count, default=50, help="trials in the whole study")
    parser.add_argument("--seeds", type=count, default=4, help="runs of a trial at each rung")
    parser.add_argument("--rungs", type=count, default=3, help="budgets, each twice the one before")
    parser.add_argument("--sampler-seed", type=int, default=0, help="seeds the search itself")
    parser.add_argument("--out", type=Path, help="the folder of the study and of preset.toml")
    options.add_workers(parser)


def execute(args: argparse.Namespace) -> None:
    from optuna.trial import TrialState

    from ..sweep.executors import open_executor
    from ..sweep.output_folder import open_workspace
    from ..sweep.suites import with_script
    from ..sweep.tuning import FACTOR, Tuner

    (name, method), *others = find_methods(args.method).items()
    if others:
        raise ValueError(f"that file has several methods: name one, as in {args.method}:{name}")
    rungs, seeds = checks.whole("--rungs", args.rungs, 1, 20), checks.whole("--seeds", args.seeds, 1, 1_000)
    sampler_seed = checks.whole("--sampler-seed", args.sampler_seed, 0, 2**31)
    if args.total_timesteps < LEAST_BUDGET * FACTOR ** (rungs - 1):
        raise ValueError(
            f"the first rung would have under {LEAST_BUDGET} steps: raise --total-timesteps or lower --rungs"
        )
    tracks = tuple(args.track or [args.env_id])
    modules = local_modules([args.env_id, *(str(get_track(track).env_id) for track in tracks)], Path())
    job = Job(name, args.env_id, args.total_timesteps, 0, tracks, modules, split="validation")
    job = with_script(job, method, None, Path())
    out = args.out or Path("runs", f"tune-{slug(args.method)}-{slug(args.env_id)}")
    with open_workspace(out) as workspace, closing(open_executor(args.jobs, args.ray_address)) as executor:
        tuner = Tuner(with_sources(job, Path()), seeds, rungs, sampler_seed, workspace)
        tuner.run(args.trials, executor)
        files.write_atomically(out / "preset.toml", tuner.best_preset())
    complete, pruned = tuner.count(TrialState.COMPLETE), tuner.count(TrialState.PRUNED)
    print(
        f"{complete} trials complete, {pruned} pruned; the best scores {tuner.study.best_value:.4f}",
        file=sys.stderr,
    )
    print(out / "preset.toml")
