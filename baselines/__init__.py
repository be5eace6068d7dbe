"""One file for each learning algorithm. Each runs alone and may be copied out."""

from interval_envs.support.extras import require

require("baselines")
