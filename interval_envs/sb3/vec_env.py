"""Stable-Baselines3's `VecEnv` over a Gymnasium vector environment."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_util import is_wrapped
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from ..envs.infos import autoreset_mode, core_of
from ..envs.nesting import IntervalWrapper
from ..support import checks
from ..wrappers.transform import layers
from .partial_resets import sparing

Info = dict[str, Any]
_SPACES = ("observation_space", "action_space")
# This package reports these of the last step even where same-step autoreset has begun the next episode.
_STEP_KEYS = ("violation", "trapped", "is_success", "idle", "executed_action")


def as_vec_env(envs: gym.vector.VectorEnv[Any, Any, Any]) -> VecEnv:
    """Adapt a vector environment, wrapped or not and in any autoreset mode, to Stable-Baselines3.

    That library cannot skip a sub-environment. So an agent that finishes before its world does waits, with no
    reward and `info["idle"]`, and its `done` comes with its last step's info when the world restarts.

    Unless autoreset is same-step, the sub-environments that have ended are reset with `reset_mask`. A vector
    wrapper of your own that then loses its state for the others raises a `ValueError`.

    Args:
        envs: One of this package's vector environments, or Gymnasium's `SyncVectorEnv` or `AsyncVectorEnv`.
    """
    if not isinstance(envs, gym.vector.VectorEnv):
        raise ValueError(
            f"as_vec_env takes a vector environment, as gym.make_vec gives, got {checks.shown(envs)};"
            " Stable-Baselines3 takes a single one as it is"
        )
    return IntervalVecEnv(envs)


class IntervalVecEnv(VecEnv):
    def __init__(self, envs: Any) -> None:
        self.vector_env, self._layers = envs, [*layers(envs), envs.unwrapped]
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = {**envs.metadata, **self.metadata}
        self._same_step = autoreset_mode(envs) is AutoresetMode.SAME_STEP
        self._reports_steps = core_of(envs) is not None or any(
            isinstance(each, IntervalWrapper) for each in self._layers
        )
        self._agents = getattr(core_of(envs), "agents", 1)
        # Ours honour `reset_mask`, and a wrapper without a `reset` has nothing to lose by it.
        self._foreign = [
            layer
            for layer in self._layers[:-1]
            if not isinstance(layer, IntervalWrapper)
            and type(layer).reset is not gym.vector.VectorWrapper.reset
        ]
        self._next_options: Info | list[Info] = {}
        # By sub-environment, the last info of each agent that waits for its world.
        self._endings: dict[int, Info] = {}

    def set_options(self, options: list[Info] | Info | None = None) -> None:
        if isinstance(options, list) and len(options) != self.num_envs:
            raise ValueError(f"expected options for each of {self.num_envs} environments, got {len(options)}")
        self._next_options = deepcopy(options) or {}

    def reset(self) -> Any:
        seed, options = self._seeds[0], self._next_options
        self._reset_seeds()
        self._next_options, self._endings = {}, {}
        shared = options if isinstance(options, dict) else None
        observation, info = self.vector_env.reset(seed=seed, options=shared or None)
        self.reset_infos = _by_env(info, self.num_envs)
        if isinstance(options, list):
            worlds = np.arange(self.num_envs) // self._agents
            for world, own in enumerate(options[:: self._agents]):
                observation = self._restart(worlds == world, seed, own)
        return _copied(observation)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[Info]]:
        observation, rewards, terminated, truncated, info = self.vector_env.step(self._actions)
        observation, info = _copied(observation), dict(info)
        last, last_info = info.pop("final_obs", None), info.pop("final_info", {})
        infos, last_infos = _by_env(info, self.num_envs), _by_env(last_info, self.num_envs)
        for index in np.flatnonzero(terminated | truncated).tolist():
            if self._same_step:
                infos[index] = self._without_reset_info(index, infos[index]) | last_infos[index]
            self._endings[index] = infos[index] | {
                "TimeLimit.truncated": bool(truncated[index] and not terminated[index]),
                "terminal_observation": _copied(last[index])
                if self._same_step
                else _copied(observation, index),
            }
            # The learners count an episode wherever they see this key.
            infos[index].pop("episode", None)
        for each in infos:
            each["TimeLimit.truncated"] = False

        finished = np.zeros(self.num_envs, np.bool_)
        finished[list(self._endings)] = True
        dones = finished.reshape(-1, self._agents).all(1).repeat(self._agents)
        for index in np.flatnonzero(dones).tolist():
            waited = {} if terminated[index] or truncated[index] else {"idle": True}
            infos[index] = self._endings.pop(index) | waited
        if dones.any() and not self._same_step:
            with sparing(self._foreign, ~dones):
                fresh = self._restart(dones, None, {})
            # A wrapper may show the running sub-environments anew, with other noise for instance.
            observation = _merged(dones, fresh, observation) if self._foreign else _copied(fresh)
        return observation, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.vector_env.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return list(self.vector_env.render() or [None] * self.num_envs)

    def has_attr(self, attr_name: str) -> bool:
        if self._holder(attr_name) is not None:
            return True
        base = self.vector_env.unwrapped
        return hasattr(base, "call") and all(base.call("has_wrapper_attr", attr_name))

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The sub-environments share their vector environment's attributes."""
        if (holder := self._holder(attr_name)) is None:
            return self._call_copies(attr_name, indices, "get_wrapper_attr", attr_name)
        value = getattr(holder, f"single_{attr_name}" if attr_name in _SPACES else attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._refuse_some(f"set {attr_name}", indices)
        if (holder := self._holder(attr_name)) is None and self.has_attr(attr_name):
            self.vector_env.unwrapped.set_attr(attr_name, [value] * self.num_envs)
        else:
            setattr(holder or self.vector_env, attr_name, value)

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **method_kwargs: Any
    ) -> list[Any]:
        """One call serves all. A result with a row for each, such as the action masks, is shared out."""
        if method_name not in ("action_masks", "render"):
            self._refuse_some(f"call {method_name}", indices)
        if (holder := self._holder(method_name)) is None:
            return self._call_copies(method_name, indices, method_name, *method_args, **method_kwargs)
        result = getattr(holder, method_name)(*method_args, **method_kwargs)
        rows = np.shape(result)[:1] if isinstance(result, np.ndarray) else None
        shared_out = rows == (self.num_envs,) or (method_name == "render" and result is not None)
        return [result[index] if shared_out else result for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        base = self.vector_env.unwrapped
        if any(isinstance(layer, wrapper_class) for layer in self._layers):
            found = [True] * self.num_envs
        elif isinstance(base, gym.vector.SyncVectorEnv):
            found = [is_wrapped(each, wrapper_class) for each in base.envs]
        elif isinstance(base, gym.vector.AsyncVectorEnv):
            # A worker offers no way to test for a class, but an environment's text names its wrappers.
            names = _names(wrapper_class)
            found = [not names.isdisjoint(text.split("<")[1:-1]) for text in base.call("__str__")]
        else:
            found = [False] * self.num_envs
        return [found[index] for index in self._get_indices(indices)]

    def _without_reset_info(self, index: int, info: Info) -> Info:
        """After a same-step restart, move the reset's keys to `reset_infos`. Wrappers may add others."""
        before, is_bare = self.reset_infos[index], self.vector_env is self.vector_env.unwrapped
        own = {key: value for key, value in info.items() if key in before or is_bare}
        kept = {key: before[key] for key in _STEP_KEYS if key in before and self._reports_steps}
        self.reset_infos[index] = own | kept
        return {key: value for key, value in info.items() if key not in own or key in kept}

    def _restart(self, marked: np.ndarray, seed: int | None, options: Info) -> Any:
        observation, info = self.vector_env.reset(seed=seed, options={**options, "reset_mask": marked.copy()})
        infos = _by_env(info, self.num_envs)
        for index in np.flatnonzero(marked).tolist():
            self.reset_infos[index] = infos[index]
        return observation

    def _holder(self, name: str) -> Any:
        return next((layer for layer in self._layers if hasattr(layer, name)), None)

    def _call_copies(self, name: str, indices: VecEnvIndices, /, *call: Any, **named: Any) -> list[Any]:
        """Gymnasium's own containers hold single environments. Asking for what they lack ends a worker."""
        if not self.has_attr(name):
            raise AttributeError(f"{self.vector_env} has no attribute {name!r}")
        results = self.vector_env.unwrapped.call(*call, **named)
        return [results[index] for index in self._get_indices(indices)]

    def _refuse_some(self, what: str, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(
                f"cannot {what} for some sub-environments only: they share one vector environment"
            )


def _by_env(info: Info, count: int) -> list[Info]:
    """A dict for each sub-environment, from a batched info in which `_key` marks those that have `key`."""
    infos: list[Info] = [{} for _ in range(count)]
    for key, values in info.items():
        if key.startswith("_"):
            continue
        if isinstance(values, dict):
            values = _by_env(values, count)
        elif isinstance(values, np.ndarray) and values.ndim == 1:
            values = values.tolist()
        marks = info.get(f"_{key}")
        for index in range(count) if marks is None else np.flatnonzero(marks).tolist():
            infos[index][key] = values[index]
    return infos


def _copied(batch: Any, index: Any = ...) -> Any:
    """A learner keeps an observation across the next step, and a container may write each into one buffer."""
    if isinstance(batch, dict):
        return {key: _copied(each, index) for key, each in batch.items()}
    if isinstance(batch, tuple):
        return tuple(_copied(each, index) for each in batch)
    return np.array(batch[index]) if isinstance(batch, np.ndarray) else batch


def _merged(restarted: np.ndarray, fresh: Any, running: Any) -> Any:
    if isinstance(fresh, dict):
        return {key: _merged(restarted, each, running[key]) for key, each in fresh.items()}
    if isinstance(fresh, tuple):
        return tuple(_merged(restarted, *pair) for pair in zip(fresh, running, strict=True))
    return np.where(restarted.reshape(-1, *[1] * (fresh.ndim - 1)), fresh, running)


def _names(kind: type) -> set[str]:
    return {kind.__name__}.union(*map(_names, kind.__subclasses__()))
