"""Submissions, their verification, re-runs, standings and the page."""

from interval_envs.support.moved import forward

__getattr__ = forward(__name__)
