"""Turn-based games, in which a transition is complete only some steps after its action was chosen."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional


def keep_waiting_rows(new: Any, old: Any, waited: np.ndarray) -> Any:
    """Keep the old values for the sub-environments whose new action was ignored."""
    if not isinstance(new, Tensor):
        return type(new)(keep_waiting_rows(*pair, waited) for pair in zip(new, old, strict=True))
    shape = np.maximum(new.shape, old.shape)
    rows = torch.tensor(waited, device=new.device).reshape(-1, *[1] * (new.ndim - 1))
    return torch.where(rows, _padded(old, shape), _padded(new, shape))


def _padded(values: Tensor, shape: np.ndarray) -> Tensor:
    missing = (shape - values.shape).tolist()
    return functional.pad(values, [side for each in reversed(missing) for side in (0, each)])
