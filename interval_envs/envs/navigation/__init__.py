"""Several discs on one map, on the kernels of `discs`."""

import pettingzoo

from ..variant import Variant

ID = "IntervalNavigation-v0"
VARIANTS = [Variant("navigation", ID, "Navigation", "path_efficiency")]

pettingzoo.register("parallel", ID, "interval_envs.navigation_v0:parallel_env")
pettingzoo.register("aec", ID, "interval_envs.navigation_v0:env")
