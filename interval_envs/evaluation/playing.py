"""Playing a policy on a track."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from .. import wrappers
from ..envs.infos import InfoReader, core_of
from ..envs.making import make_vector, working_directory_importable
from ..intervals import statistics
from ..policies import reference_policy
from ..spaces import bounds, components, has_sets, read_actions
from ..support import checks
from ..support.limits import MAX_BATCH_ITEMS, MAX_STEPS
from ..wrappers.likeness import Likeness
from .episodes import Episode, Episodes
from .tracks import Track, get_track

Policy = Callable[[dict[str, np.ndarray]], Any]
# Small enough for scenarios of the largest size to fit one vector environment.
_BATCH = 1_000


def evaluate(policy: Policy | str, track: Track | str, *, like: Any = None) -> Episodes:
    """Play every episode of `track` once, and return the records.

    `policy` maps a batch of observations to a batch of actions, or names a reference policy. If it has
    `begin_episodes(seeds)`, that is called first. `like` is the wrapped environment that the policy was
    trained on: its interval wrappers are applied around the policy.
    """
    if like is not None:
        if isinstance(policy, str):
            raise ValueError("a reference policy needs no wrappers: leave out like")
        policy = wrappers.WrappedPolicy(policy, like)
    if isinstance(policy, str):
        return play(lambda env: reference_policy(policy, env), get_track(track))
    if not callable(policy):
        raise ValueError(
            f"a policy must be callable or a reference policy's name, got {checks.shown(policy)}"
        )
    if isinstance(policy, wrappers.WrappedPolicy):
        return play(policy.playing, _restricted(get_track(track), policy.likeness))
    return play(lambda env: policy, get_track(track))


def play(make_policy: Callable[[Any], Policy], track: Track) -> Episodes:
    """`evaluate` for a policy that needs the vector environment that it plays in."""
    if not len(track.seeds):
        raise ValueError(f"the track {track.name} has no seeds")
    episodes = Episodes(anchors=track.anchors)
    for first in range(0, len(track.seeds), _BATCH):
        part = slice(first, first + _BATCH)
        seeds = list(track.seeds[part])
        with closing(make_vector(track.env_id, len(seeds), **track.arguments)) as env:
            options = None if track.scenarios is None else {"scenarios": track.scenarios[part]}
            observation, _ = env.reset(seed=seeds, options=options)  # type: ignore[arg-type]
            shortest = _shortest(env, track, len(episodes))
            policy = make_policy(env)
            if hasattr(policy, "begin_episodes"):
                policy.begin_episodes(seeds)
            episodes += _record(env, observation, policy, seeds, shortest)
    return episodes


def true_sets(env: Any, observation: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The intervals and mask that govern the next step, which a noisy variant does not show."""
    core = core_of(env)
    if core is None:
        return observation["intervals"], observation["interval_mask"]
    return core.out.intervals, core.out.mask


def _restricted(track: Track, likeness: Likeness) -> Track:
    """A plain environment, such as Reacher-v5, takes the restriction that the policy was trained under."""
    if (source := likeness.source) is None:
        return track
    try:
        with working_directory_importable(), closing(gym.make_vec(track.env_id, 1, **track.arguments)) as env:
            observations, actions = env.single_observation_space, env.single_action_space
    except (gym.error.Error, ModuleNotFoundError):
        # Playing it gives the cause.
        return track
    if has_sets(observations) or actions != source.inner.actions:
        return track
    if likeness.source_fault:
        raise ValueError(f"{likeness.source_fault}, or register the whole environment and evaluate on its id")
    wrap = partial(getattr(wrappers, source.name), **source.arguments)
    return replace(track, arguments={**track.arguments, "vectorization_mode": "sync", "wrappers": [wrap]})


def _shortest(env: Any, track: Track, played: int) -> list[int]:
    if track.shortest is not None:
        return list(track.shortest[played : played + env.num_envs])
    core: Any = core_of(env)
    return [len(core.plan(slot, alone=True)) if hasattr(core, "plan") else 0 for slot in range(env.num_envs)]


def _record(
    env: Any, observation: Any, policy: Policy, seeds: list[int], shortest: list[int]
) -> Iterator[Episode]:
    slots, count, (low, high) = (
        env.num_envs,
        components(env.single_action_space),
        bounds(env.single_action_space),
    )
    running, reader = np.ones(slots, np.bool_), InfoReader(env)
    lengths, solved, trapped = np.zeros(slots, np.int64), ~running, ~running
    history: list[tuple[np.ndarray, ...]] = []
    while running.any():
        if len(history) >= min(MAX_STEPS, MAX_BATCH_ITEMS // slots):
            raise ValueError(
                f"an episode is still running after {len(history):,} steps: give it a time limit"
            )
        restrictions = statistics.describe_step(*true_sets(env, observation), high - low)
        chosen = policy(observation)
        try:
            exact = read_actions(chosen, slots, count)
        except ValueError as error:
            raise ValueError(
                f"the policy must return one action for each of {slots} observations: {error}"
            ) from None
        actions = np.clip(exact, -1e30, 1e30).astype(np.float32)
        observation, rewards, *ending = env.step(actions.reshape(slots, count).copy())
        outcome = reader.read(*ending)
        history.append((actions, rewards.copy(), outcome.violation, restrictions))
        solved |= running & outcome.solved
        trapped |= running & outcome.trapped
        lengths += running
        running &= ~outcome.ended

    columns = [np.stack(column, 1) for column in zip(*history, strict=True)]
    agents = slots // len(seeds)
    for slot, steps in enumerate(lengths.tolist()):
        actions, rewards, violations, restrictions = (column[slot, :steps] for column in columns)
        yield Episode(
            seed=seeds[slot // agents],
            agent=slot % agents,
            actions=actions,
            rewards=rewards,
            violations=violations,
            restrictions=restrictions,
            trapped=bool(trapped[slot]),
            solved=bool(solved[slot]) if reader.has_goal else None,
            shortest=shortest[slot] or None,
        )
