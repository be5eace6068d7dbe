"""One script for each learning algorithm. Each runs alone and may be copied out, and `fit` trains any."""

from interval_envs.support.extras import require

require("baselines")

from ._fit import fit  # noqa: E402

__all__ = ["fit"]
