"""The single and vector class of each family. Their arguments are the fields of the family's config."""

from __future__ import annotations

from typing import Any

from .bandits.core import BanditCore, OilFieldCore
from .discs.core import NavigationCore, NoisyObstacleCore, ObstacleCore
from .single import IntervalEnv
from .vector import IntervalVectorEnv


class ObstacleEnv(IntervalEnv):
    core_type = ObstacleCore
    core: ObstacleCore

    def scenario(self) -> dict[str, Any]:
        """The current map in the scenario format. Taken just after a reset, it replays the episode."""
        return self.core.scenario()


class ObstacleVectorEnv(IntervalVectorEnv):
    core_type = ObstacleCore


class NoisyObstacleEnv(ObstacleEnv):
    core_type = NoisyObstacleCore


class NoisyObstacleVectorEnv(IntervalVectorEnv):
    core_type = NoisyObstacleCore


class BanditEnv(IntervalEnv):
    core_type = BanditCore


class BanditVectorEnv(IntervalVectorEnv):
    core_type = BanditCore


class OilFieldEnv(IntervalEnv):
    core_type = OilFieldCore


class OilFieldVectorEnv(IntervalVectorEnv):
    core_type = OilFieldCore


class NavigationEnv(IntervalEnv):
    core_type = NavigationCore


class NavigationVectorEnv(IntervalVectorEnv):
    core_type = NavigationCore
