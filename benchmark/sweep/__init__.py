"""Running many trainings: suites, jobs, executors, their results, and tuning."""

from interval_envs.support.moved import forward

__getattr__ = forward(__name__)
