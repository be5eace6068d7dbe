"""Plays `random` on the twelve robot tasks, which are defined in `interval_envs/tasks/robots.py`.

Importing this module also registers their short ids, such as `examples.robots:HopperPositivePower-v0`.
"""

from interval_envs import evaluate
from interval_envs.tasks.robots import TASKS, make_env, register

__all__ = ["TASKS", "make_env"]

register(prefix="")

if __name__ == "__main__":
    for env_id in TASKS:
        summary = evaluate("random", env_id).summary()
        print(f"{env_id:28} return {summary['return']:7.1f}, {summary['violations']} violations")
