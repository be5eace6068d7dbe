"""One script for each learning algorithm. Each runs alone and may be copied out, and `fit` trains any.

`interval_ppo` holds its whole algorithm. The other PPO scripts take their rollout and advantage estimate from
`interval_envs.training`, and the off-policy scripts their replay buffer.
"""

from interval_envs.support.extras import require

require("baselines")

from ._fit import fit  # noqa: E402

__all__ = ["fit"]
