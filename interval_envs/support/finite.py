"""Stopping at the first value that is not finite, before it spreads."""

from __future__ import annotations

import numpy as np


def require_finite(batch: np.ndarray, source: str, step: int, advice: str = "") -> None:
    """Raise a `ValueError` that names the first NaN or infinity of a batch, if there is one.

    Args:
        batch: An array with a row for each sub-environment.
        source: Where it comes from, such as "the environment's reward".
        step: The step at which it appeared.
        advice: What the user can do about it.
    """
    if batch.dtype.kind != "f" or np.isfinite(batch).all():
        return
    row, *index = np.argwhere(~np.isfinite(batch))[0].tolist()
    raise ValueError(
        f"{source} is not finite: {batch[row, *index]}{f' at index {index}' if index else ''}"
        f" in sub-environment {row}, at step {step:,}{f'; {advice}' if advice else ''}"
    )
