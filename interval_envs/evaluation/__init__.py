"""Tracks, playing a policy on them, and the episodes that this records."""

from ..support.moved import forward

__getattr__ = forward(__name__)
