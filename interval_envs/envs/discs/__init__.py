"""Discs that steer among obstacles and each other: one core for both families."""
