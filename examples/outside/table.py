"""The comparison's table, from a folder of results or from the one file that collects them.

python -m examples.outside.table                  # the published results
python -m examples.outside.table runs/outside/evaluation --save examples/outside/results.json
"""

import argparse
import json
from pathlib import Path
from statistics import fmean
from typing import Any

PUBLISHED = Path(__file__).with_name("results.json")
KEYS = {"task", "learner", "seed", "split", "total_timesteps", "return", "violations"}
HEADINGS = (
    "Task",
    "Steps",
    "`random`",
    "Peer (each seed)",
    "Ours (each seed)",
    "(ours - random) / (peer - random)",
    "CPU seconds, ours / peer",
    "Our violations",
)
Result = dict[str, Any]


def read(source: Path) -> list[Result]:
    """Read results.

    Args:
        source: One split's folder, one run's file, or a file that `--save` wrote.

    Returns:
        A dictionary for each run.
    """
    if source.is_dir():
        return [result for path in sorted(source.glob("*/*.json")) for result in read(path)]
    try:
        stored = json.loads(source.read_text(encoding="utf-8"))
    except ValueError as error:
        raise ValueError(f"{source} is damaged ({error}): delete it to run it again") from None
    results = stored if isinstance(stored, list) else [stored]
    if not results or not all(isinstance(result, dict) and result.keys() >= KEYS for result in results):
        raise ValueError(f"{source} holds no results of the comparison")
    return results


def markdown(results: list[Result]) -> str:
    """Make the table.

    Args:
        results: Runs of one split.

    Returns:
        A row for each task, with means over the seeds. Violations are those of training and evaluation.
    """
    rows, scores = [HEADINGS, ("---",) * len(HEADINGS)], []
    for task in sorted({result["task"] for result in results}):
        runs = sorted((result for result in results if result["task"] == task), key=lambda run: run["seed"])
        random, heuristic, peer, ours = (
            [run for run in runs if run["learner"] == name]
            for name in ("random", "heuristic", "peer", "ours")
        )
        budgets = {run["total_timesteps"] for run in peer + ours}
        if len(budgets) > 1:
            raise ValueError(f"the runs of {task} have different budgets: {sorted(budgets)}")
        score, cpu = (
            "",
            " / ".join(f"{_mean(each, 'cpu_seconds'):.0f}" for each in (ours, peer) if ours and each),
        )
        if ours and peer:
            cpu += f" = {_mean(ours, 'cpu_seconds') / _mean(peer, 'cpu_seconds'):.2f}"
        if ours and peer and random and _mean(peer) > _mean(random):
            scores.append((_mean(ours) - _mean(random)) / (_mean(peer) - _mean(random)))
            score = f"{scores[-1]:.3f}"
        rival = f"heuristic: {_returns(heuristic)}" if heuristic else _returns(peer)
        violations = (
            f"{sum(run['violations'] + run['training_violations'] for run in ours):,}" if ours else ""
        )
        steps = "".join(f"{each:,}" for each in budgets)
        rows.append((task, steps, _returns(random), rival, _returns(ours), score, cpu, violations))
    lines = [f"| {' | '.join(row)} |" for row in rows]
    if len(scores) > 1:
        lines += ["", f"The mean of the {len(scores)} ratios of returns is {fmean(scores):.3f}."]
    return "\n".join(lines)


def _mean(runs: list[Result], key: str = "return") -> float:
    return fmean(run[key] for run in runs)


def _returns(runs: list[Result]) -> str:
    if not runs:
        return ""
    digits = 3 if abs(_mean(runs)) < 2 else 1 if abs(_mean(runs)) < 200 else 0
    each = "; ".join(f"{run['return']:,.{digits}f}" for run in runs)
    return f"{_mean(runs):,.{digits}f} ({each})" if len(runs) > 1 else each


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source", nargs="?", type=Path, default=PUBLISHED)
    parser.add_argument("--save", type=Path, help="collect the results in this file")
    args = parser.parse_args()
    try:
        if not (results := read(args.source)):
            raise ValueError(f"{args.source} holds no results: name one split's folder")
        print(markdown(results))
        if args.save:
            args.save.write_text("[\n" + ",\n".join(map(json.dumps, results)) + "\n]\n", encoding="utf-8")
    except (OSError, ValueError) as error:
        parser.error(str(error))
