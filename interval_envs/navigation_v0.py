"""Multi-agent navigation, in PettingZoo's usual module form."""

from typing import Any

from pettingzoo import AECEnv
from pettingzoo.utils.conversions import parallel_to_aec

from .envs.navigation.parallel import NavigationParallelEnv
from .envs.signatures import forwards_to


@forwards_to(NavigationParallelEnv)
def parallel_env(**arguments: Any) -> NavigationParallelEnv:
    """Make the parallel form. `NavigationParallelEnv` describes the task.

    Args:
        **arguments: Any other name is refused.
    """
    return NavigationParallelEnv(**arguments)


@forwards_to(NavigationParallelEnv)
def env(**arguments: Any) -> AECEnv:
    """Make the AEC form, in which discs choose in turn and move together once all have chosen.

    Args:
        **arguments: Any other name is refused.
    """
    return parallel_to_aec(parallel_env(**arguments))
