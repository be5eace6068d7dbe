"""Unions of closed intervals: one at a time (`IntervalSet`) or in batches (`batched`)."""

from . import batched
from .interval_set import IntervalSet, allowed

__all__ = ["IntervalSet", "allowed", "batched"]
