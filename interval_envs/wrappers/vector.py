"""The wrappers of a vector environment, in any autoreset mode.

Each takes a vector environment as `env`, and otherwise the arguments of its namesake in `wrappers`.
"""

import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space, iterate

from ..constraints import LinearWithin, SumWithin
from ..envs import old_api
from ..envs.core import read_options
from ..envs.infos import IDLE_ROWS, InfoReader, autoreset_mode, core_of, flag
from ..envs.pitfalls import warn_if_idle_steps_are_counted
from ..envs.vector import reset_mask, spread_seeds
from . import actions, observations, restrict, sequential
from .own_infos import OwnInfos
from .restriction import MASK, Context, Restriction
from .transform import Inner, Reports, TransformWrapper, layers

Env = gym.vector.VectorEnv[Any, Any, Any]
Step = tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]
_CONVERTERS = {"DictInfoToList", "NumpyToTorch", "JaxToTorch"}


class _Wrapper(gym.vector.VectorWrapper, TransformWrapper):
    def __init__(self, env: Env) -> None:
        self._wrap(env)

    def _wrap(self, env: Env, **arguments: Any) -> None:
        kind = self._kind
        if not isinstance(env, gym.vector.VectorEnv):
            raise ValueError(f"for a single environment use interval_envs.wrappers.{kind.name}")
        super().__init__(env)
        self.autoreset_mode, self._reader = autoreset_mode(env), InfoReader(env)
        inner = Inner.of(env, env.single_observation_space, env.single_action_space)
        for name in _CONVERTERS.intersection(type(layer).__name__ for layer in layers(env)):
            raise ValueError(f"{kind.name} needs NumPy arrays and the info as a dict: put {name} outside it")
        self.transform = kind(inner, env.num_envs, **arguments)
        self.single_observation_space = self.transform.observation_space
        self.single_action_space = self.transform.action_space
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        transform, started = self.transform, len(self.transform.mask) > 0
        if not started and not reset_mask(options, self.num_envs).all():
            raise gym.error.ResetNeeded(
                "the first reset() must be for every sub-environment: leave out reset_mask"
            )
        observation, info, restarted = _reset(self.env, seed, options)
        if seed is None and not started:
            # So that the seed which the environment reports repeats our draws too.
            seed = self.env.np_random_seed
            seed = seed if np.min(np.array(seed, object)) >= 0 else None
        seeds = self._own_seeds(seed)
        transform.seed([each if anew else None for each, anew in zip(seeds, restarted.tolist(), strict=True)])
        self._reader.restart(restarted)
        self._inform(info, restarted)
        # Recorders want the same keys at a reset as at a step.
        reports: Reports = {key: (np.zeros_like(restarted), restarted) for key in transform.flags}
        _report(info, reports | self._executed(np.zeros((self.num_envs, transform.components)), restarted))
        return transform.present(observation, restarted, restarted), info

    def step(self, actions: Any) -> Step:
        return self._step_inside(self.transform.translate(actions, self.num_envs, ~self._reader.restarting))

    def _own_seeds(self, seed: Any) -> list[int | None]:
        if not isinstance(seed, Sequence | np.ndarray) or len(seed) == self.num_envs:
            return spread_seeds(seed, self.num_envs)
        # With several agents a world, a list may have one seed a world.
        agents = self.num_envs // len(seed)
        return [
            each if each is None else int(each) * agents + agent for each in seed for agent in range(agents)
        ]

    def _inform(self, info: dict[str, Any], first: np.ndarray | None) -> None:
        """Receive the `info` of the observations that are shown next. For final ones, `first` is None."""

    def _executed(self, actions: np.ndarray, live: np.ndarray) -> Reports:
        if not self.transform.reports_action:
            return {}
        return {"executed_action": (np.where(live[:, None], actions, 0).astype(self.transform.dtype), live)}

    def _conclude(
        self, rewards: np.ndarray, live: np.ndarray, ended: np.ndarray, info: dict[str, Any]
    ) -> tuple[np.ndarray, Reports]:
        return self.transform.conclude(rewards, live, ended)

    def _step_inside(self, actions: Any) -> Step:
        transform = self.transform
        observation, rewards, terminated, truncated, info = old_api.step(
            self.env, transform.to_inner(actions) if transform.changes_action else actions
        )
        ended = terminated | truncated
        live = self._reader.live(ended, info)
        if transform.suspect and (violated := flag(info, "violation", live)).any():
            transform.audit(actions, violated)
        rewards, reports = self._conclude(rewards, live, ended, info)
        reports |= self._executed(actions, live)
        _report(info, reports)
        first = ~live
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            _report(info.setdefault("final_info", {}), reports, ended)
            self._inform(info["final_info"], None)
            info["final_obs"] = self._final_observations(info["final_obs"], np.flatnonzero(ended))
            first |= ended
        self._inform(info, first)
        return transform.present(observation, first), rewards, terminated, truncated, info

    def _final_observations(self, inner: np.ndarray, indices: np.ndarray) -> np.ndarray:
        batch = self.transform.observe(
            self.transform.stack(inner[indices]), indices, np.zeros(len(indices), np.bool_)
        )
        final = np.full(self.num_envs, None, dtype=object)
        for row, index in enumerate(indices):
            final[index] = (
                {key: each[row] for key, each in batch.items()} if isinstance(batch, dict) else batch[row]
            )
        return final


def _reset(env: Env, seed: Any, options: dict[str, Any] | None) -> tuple[Any, dict[str, Any], np.ndarray]:
    """The observation, the info, and which sub-environments began a new episode."""
    asked = reset_mask(options, env.num_envs)
    # Gymnasium's containers remove `reset_mask` from the options that they are given.
    observation, info = old_api.reset(
        env, seed=seed, options=None if options is None else read_options(options)
    )
    # One of our worlds restarts only with all its agents, and says so in its info.
    return observation, info, asked if core_of(env) is None else info.get("_violation", asked).copy()


def _report(info: dict[str, Any], reports: Reports, among: Any = True) -> None:
    """Add values in Gymnasium's form, where `_key` marks the sub-environments that have `key`."""
    for key, (values, present) in reports.items():
        if isinstance(values, dict):
            values = {**values, **{f"_{name}": present & among for name in values}}
        info[key], info[f"_{key}"] = values, present & among


class ProjectAction(_Wrapper, kind=actions.Project):
    """`wrappers.ProjectAction` for a vector environment."""


class ReplaceAction(_Wrapper, kind=actions.Replace):
    """`wrappers.ReplaceAction` for a vector environment."""


class ScaleAction(_Wrapper, kind=actions.Scale):
    """`wrappers.ScaleAction` for a vector environment."""


class DiscretizeAction(_Wrapper, kind=actions.Discretize):
    """`wrappers.DiscretizeAction` for a vector environment, with the same arguments."""

    def __init__(self, env: Env, k: int = 9) -> None:
        self._wrap(env, k=k)

    def action_masks(self) -> np.ndarray:
        """Which actions are allowed now, for `MaskablePPO`: a row for each sub-environment."""
        return self.transform.allowed(self.transform.intervals, self.transform.mask)


class NormalizeAction(_Wrapper, kind=actions.Normalize):
    """`wrappers.NormalizeAction` for a vector environment."""


class WidenPoints(_Wrapper, kind=actions.Widen):
    """`wrappers.WidenPoints` for a vector environment, with the same arguments."""

    def __init__(self, env: Env, width: Any = None) -> None:
        self._wrap(env, width=width)


class FlattenIntervals(_Wrapper, kind=observations.Flatten):
    """`wrappers.FlattenIntervals` for a vector environment."""


class NoisyIntervals(_Wrapper, kind=observations.Noisy):
    """`wrappers.NoisyIntervals` for a vector environment, with the same arguments."""

    def __init__(self, env: Env, noise: Any = None, correlation: float = 0.0) -> None:
        self._wrap(env, noise=noise, correlation=correlation)


class RestrictActions(_Wrapper, kind=restrict.Restrict):
    """`wrappers.RestrictActions` for a vector environment.

    The arguments are the same, and the functions are called for each sub-environment. A parameter named
    `info` receives the sub-environment's own, and one named `env` the sub-environment, which needs a
    `SyncVectorEnv`.

    Attributes:
        restriction: Makes one sub-environment's observations without the environment.
    """

    def __init__(
        self,
        env: Env,
        allowed: Callable[..., Any] | None = None,
        max_intervals: int = 8,
        penalty: float = 1.0,
        constraints: Iterable[SumWithin | LinearWithin] = (),
        *,
        trapped_penalty: float = 0.0,
        fallback: Callable[..., Any] | None = None,
    ) -> None:
        base: Any = env.unwrapped
        self._envs = base.envs if isinstance(base, gym.vector.SyncVectorEnv) else []

        def first_state() -> tuple[Any, Context]:
            observations, info = env.reset()
            first = next(iter(iterate(env.observation_space, observations)))
            own = OwnInfos().split(info, 1)[0]
            return first, {"step": 0, "info": own, "env": next(iter(self._envs), None)}

        self._wrap(
            env,
            allowed=allowed,
            max_intervals=max_intervals,
            penalty=penalty,
            constraints=constraints,
            trapped_penalty=trapped_penalty,
            fallback=fallback,
            first_state=first_state,
        )
        self.restriction: Restriction = self.transform.restriction
        self.transform.check_context(
            ("step", "info", *(["env"] if self._envs else [])),
            ": wrap each environment, and then make the vector",
        )
        needs = {name for function in self.transform.functions for name in function.needs}
        self._reads_info = "info" in needs
        self._infos = OwnInfos(base if self._reads_info else None)
        # A wrapper in between may give the actions other units than the sub-environments' spaces have.
        self._sees_spaces = base.single_action_space is env.single_action_space
        self._in_workers = isinstance(base, gym.vector.AsyncVectorEnv)
        self._spaces = [env.single_action_space] * self.num_envs
        if "env" in needs and self.autoreset_mode is AutoresetMode.SAME_STEP:
            warnings.warn(
                "in same-step autoreset `env` has already restarted when the sets of info['final_obs'] are"
                " asked for; if you use those, wrap each environment instead",
                stacklevel=2,
            )

    def _inform(self, info: dict[str, Any], first: np.ndarray | None) -> None:
        # Asking workers for their spaces is too slow for every step.
        if self._sees_spaces and first is not None and (self._envs or (self._in_workers and first.any())):
            self._spaces = self.unwrapped.get_attr("action_space")  # type: ignore[attr-defined]
        wanted = self._reads_info or (self.restriction.reads_mask and MASK in info)
        infos = self._infos.split(info if wanted else {}, self.num_envs, final=first is None)
        self.transform.contexts = [
            {"info": own, "env": env, "action_space": space}
            for own, env, space in zip_longest(infos, self._envs, self._spaces)
        ]


class SequentialActions(_Wrapper, kind=sequential.Sequential):
    """`wrappers.SequentialActions` for a vector environment, with the same arguments.

    All sub-environments choose the same component at once. So in next-step autoreset a restart takes a step
    for each component, during which `info["idle"]` is true.
    """

    def __init__(
        self,
        env: Env,
        allowed: sequential.InTurnFunction | None = None,
        max_intervals: int = 8,
        penalty: float = 1.0,
    ) -> None:
        self._wrap(env, allowed=allowed, max_intervals=max_intervals, penalty=penalty)
        self._waits = self.autoreset_mode is AutoresetMode.NEXT_STEP and self.transform.components > 1
        # Those that need a reset first. The environment inside would say so only after the last component.
        self._over = np.zeros(self.num_envs, np.bool_)
        self.metadata = {**self.transform.metadata, **({IDLE_ROWS: True} if self._waits else {})}

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        marked = reset_mask(options, self.num_envs)
        if len(self.transform.mask) and self.transform.turn and not marked.all():
            raise ValueError(
                "SequentialActions can reset some sub-environments only before a move's first component,"
                " since they all choose the same one; wrap each environment instead"
            )
        observation, info = super().reset(seed=seed, options=options)
        self._over &= ~marked
        _report(info, self._idle(~self._reader.restarting))
        return observation, info

    def step(self, actions: Any) -> Step:
        if self._waits:
            warn_if_idle_steps_are_counted()
        if self._over.any():
            raise gym.error.ResetNeeded(
                f"sub-environment {self._over.argmax()} has ended and autoreset is disabled:"
                " call reset(options={'reset_mask': ...}) before step()"
            )
        transform, live = self.transform, ~self._reader.restarting
        actions = transform.translate(actions, self.num_envs, live)
        if transform.complete:
            return self._step_inside(actions)
        never = np.zeros(self.num_envs, np.bool_)
        rewards, reports = transform.conclude(np.zeros(self.num_envs), live, never)
        # An outer wrapper leaves the key to us, and no sub-environment has a value for it yet.
        reports["executed_action"] = (np.zeros_like(actions), never)
        info: dict[str, Any] = {}
        _report(info, reports | self._idle(live))
        return transform.offer(), rewards, never, never.copy(), info

    def _conclude(
        self, rewards: np.ndarray, live: np.ndarray, ended: np.ndarray, info: dict[str, Any]
    ) -> tuple[np.ndarray, Reports]:
        rewards, reports = self.transform.conclude(rewards, live, ended)
        for key in ("trapped_by", "_trapped_by"):
            # It belongs to the `trapped` from inside, which ours replaces.
            info.pop(key, None)
        self._over = ended & (self.autoreset_mode is AutoresetMode.DISABLED)
        if self.transform.own_sets:
            # Where the sets shown are noisy, only the environment knows.
            reports["violation"] = (reports["violation"][0] | flag(info, "violation", live), live)
        return rewards, reports | self._idle(live)

    def _idle(self, live: np.ndarray) -> Reports:
        return {"idle": (~live, np.ones_like(live))} if self._waits else {}


class RecordIntervalStatistics(_Wrapper, kind=observations.RecordStatistics):
    """`wrappers.RecordIntervalStatistics` for a vector environment."""


class RecordEpisodeStatistics(gym.wrappers.vector.RecordEpisodeStatistics):
    """Gymnasium's wrapper of this name, except that an idle sub-environment's steps count toward no episode.

    Args:
        env: A vector environment.
        buffer_length: How many of the latest episodes `return_queue`, `length_queue` and `time_queue` keep.
        stats_key: The key of `info` that holds a finished episode's return `r`, length `l` and seconds `t`.
    """

    def __init__(self, env: Env, buffer_length: int = 100, stats_key: str = "episode") -> None:
        if not isinstance(env, gym.vector.VectorEnv):
            raise ValueError("for a single environment use gymnasium.wrappers.RecordEpisodeStatistics")
        super().__init__(env, buffer_length, stats_key)
        self.autoreset_mode, self._reader, self._key = autoreset_mode(env), InfoReader(env), stats_key

    def reset(self, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info, restarted = _reset(self.env, seed, options)
        self._reader.restart(restarted)
        self._begin(restarted)
        return observation, info

    def step(self, actions: Any) -> Step:
        observation, rewards, terminated, truncated, info = self.env.step(actions)
        if not isinstance(info, dict):
            raise ValueError(
                "RecordEpisodeStatistics needs the info as a dict: put DictInfoToList outside it"
            )
        ended = terminated | truncated
        live = self._reader.live(ended, info)
        self._begin(~live)
        self.episode_returns += np.where(live, rewards, 0.0)
        self.episode_lengths += live
        if ended.any():
            if self._key in info:
                raise ValueError(f"the info already has the key {self._key!r}: choose another stats_key")
            seconds = (time.perf_counter() - self.episode_start_times).round(6)
            totals = {"r": self.episode_returns, "l": self.episode_lengths, "t": seconds}
            info[self._key] = {name: np.where(ended, values, 0) for name, values in totals.items()}
            info[f"_{self._key}"] = ended
            self.episode_count += int(ended.sum())
            for queue, name in ((self.return_queue, "r"), (self.length_queue, "l"), (self.time_queue, "t")):
                queue.extend(totals[name][ended])
            self._begin(ended)
        return observation, rewards, terminated, truncated, info

    def _begin(self, indices: np.ndarray) -> None:
        self.episode_returns[indices] = self.episode_lengths[indices] = 0
        self.episode_start_times[indices] = time.perf_counter()
