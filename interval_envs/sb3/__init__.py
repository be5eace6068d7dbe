"""Stable-Baselines3: its `VecEnv` over our vector environments, and a policy that keeps to the set."""

from ..support.extras import require

require("sb3")

from .policy import TruncatedPolicy  # noqa: E402
from .vec_env import as_vec_env  # noqa: E402

__all__ = ["TruncatedPolicy", "as_vec_env"]
