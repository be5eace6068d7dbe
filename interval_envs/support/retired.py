"""What only programs written against an earlier release call. `moved.py` serves it at its old path."""

from typing import Any

from gymnasium import spaces


def is_bounded_scalar(actions: Any) -> bool:
    """Test for an action space of one bounded number. Released in `interval_envs.spaces`."""
    return isinstance(actions, spaces.Box) and actions.shape == (1,) and actions.is_bounded()
