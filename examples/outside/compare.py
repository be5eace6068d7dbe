"""Train `interval-ppo` and Stable-Baselines3's PPO on the outside tasks, and print their table.

python -m examples.outside.compare
python -m examples.outside.compare --tasks battery pendulum --seeds 0

Finished runs are kept and skipped, so the command resumes. Copies that run at once share the work.
"""

import argparse
import json
import sys
from pathlib import Path

import filelock
import gymnasium as gym

from examples.outside import runs, table

LEARNERS = ("random", "heuristic", "peer", "ours")


def parse(arguments: list[str] | None) -> argparse.Namespace:
    """Read and check the command line."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--tasks", nargs="+", choices=runs.TASKS, default=list(runs.TASKS))
    parser.add_argument("--learners", nargs="+", choices=LEARNERS, default=LEARNERS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--split", choices=["evaluation", "validation"], default="evaluation")
    parser.add_argument("--total-timesteps", type=int, help="in place of each task's own budget")
    parser.add_argument("--out", type=Path, default=Path("runs/outside"), help="default: %(default)s")
    args = parser.parse_args(arguments)
    if not all(0 <= seed < 2**31 for seed in args.seeds):
        parser.error(f"--seeds must be from 0 to {2**31 - 1}")
    if args.total_timesteps is not None and args.total_timesteps < 1:
        parser.error("--total-timesteps must be 1 or more")
    return args


def run_once(args: argparse.Namespace, name: str, learner: str, seed: int) -> None:
    """Make one run's result, unless it exists or another process is making it."""
    task = runs.TASKS[name]
    task = task._replace(total_timesteps=args.total_timesteps or task.total_timesteps)
    steps = task.total_timesteps if learner in runs.TRAINED else 0
    path = args.out / args.split / name / f"{learner}-{seed}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(path.with_suffix(".lock"))
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        print(f"{name}, {learner}, seed {seed}: another process is running it", file=sys.stderr)
        return
    try:
        if path.exists():
            if (stored := table.read(path)[0]["total_timesteps"]) != steps:
                raise ValueError(f"{path} has {stored:,} steps, not {steps:,}: choose another --out")
            return
        print(f"{name}, {learner}, seed {seed}: running", file=sys.stderr)
        result = {
            "task": name,
            "learner": learner,
            "seed": seed,
            "split": args.split,
            "total_timesteps": steps,
        }
        result |= runs.run(task, learner, seed, args.split)
        # A run that is killed while writing must not look finished.
        unfinished = path.with_suffix(".part")
        unfinished.write_text(json.dumps(result) + "\n", encoding="utf-8")
        unfinished.replace(path)
    finally:
        lock.release()


def main(arguments: list[str] | None = None) -> None:
    """Make the missing runs and print the table. Exit with 1 if a task could not run."""
    args, faults = parse(arguments), []
    for name in args.tasks:
        try:
            for learner in (each for each in runs.TASKS[name].learners if each in args.learners):
                for seed in args.seeds if learner in runs.TRAINED else [0]:
                    run_once(args, name, learner, seed)
        except (ImportError, OSError, ValueError, gym.error.DependencyNotInstalled) as error:
            # A simulator that is missing should not cost the other tasks their turn.
            faults.append(f"{name}: {error}")
            print(faults[-1], file=sys.stderr)
    try:
        print(
            table.markdown([each for each in table.read(args.out / args.split) if each["task"] in args.tasks])
        )
    except (OSError, ValueError) as error:
        faults.append(str(error))
    if faults:
        sys.exit("\n".join(["The comparison is incomplete.", *faults]))


if __name__ == "__main__":
    main()
