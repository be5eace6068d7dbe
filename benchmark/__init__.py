"""The harness behind `interval-bench`."""

from interval_envs.support.moved import forward

__getattr__ = forward(__name__)
