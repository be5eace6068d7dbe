"""Stopping at the first value that is not finite, before it spreads."""

import numpy as np


def require_finite(batch: np.ndarray, source: str, step: int, advice: str = "") -> None:
    """Refuse NaN and infinity in a batch. `source` names it, as "the environment's reward" does."""
    if batch.dtype.kind != "f" or np.isfinite(batch).all():
        return
    row, *index = np.argwhere(~np.isfinite(batch))[0].tolist()
    raise ValueError(
        f"{source} is not finite: {batch[row, *index]}{f' at index {index}' if index else ''}"
        f" in sub-environment {row}, at step {step:,}{f'; {advice}' if advice else ''}"
    )
