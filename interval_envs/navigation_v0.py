"""Multi-agent navigation, in PettingZoo's usual module form."""

from __future__ import annotations

from typing import Any

from pettingzoo import AECEnv
from pettingzoo.utils.conversions import parallel_to_aec

from .envs.navigation.parallel import NavigationParallelEnv


def parallel_env(**arguments: Any) -> NavigationParallelEnv:
    return NavigationParallelEnv(**arguments)


def env(**arguments: Any) -> AECEnv:
    """The AEC form: discs choose in turn and move together once all have chosen."""
    return parallel_to_aec(parallel_env(**arguments))
