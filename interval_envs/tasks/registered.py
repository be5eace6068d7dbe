"""A restricted environment as the whole of an id."""

from typing import Any

import gymnasium as gym


class Registered(gym.Wrapper[Any, Any, Any, Any]):
    """Keeps the limits out of `spec`. They hold functions, which can be neither stored nor compared."""

    @property
    def spec(self) -> Any:  # type: ignore[override]
        return self.unwrapped.spec
