"""Playing recorded actions again."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from ..envs.infos import core_of
from ..envs.making import make_vector
from ..envs.presenter import Presenter
from ..envs.registration import PACKAGES, VARIANTS
from ..intervals import batched
from ..picture import Picture
from ..tasks.drawing import TaskPresenter
from .episodes import Episodes
from .playing import as_trained, play, true_sets
from .tracks import Track

# As a share of the action range. Another machine's rounding moves an end by far less.
TOLERANCE = 1e-4


class Recording:
    """A policy that repeats each sub-environment's actions.

    Where an action lies within the tolerance of an interval's end, `violations` says on which side it fell,
    and the action is nudged there. So rounding cannot change an episode, and the rules still check each step.
    Actions of several components are repeated as they are: their tracks' limits are the same on any machine.
    """

    def __init__(self, env: Any, actions: Sequence[Any], violations: Sequence[Any] | None = None) -> None:
        self.env, self.step = env, 0
        lengths = np.array([len(each) for each in actions])
        self.recorded = np.arange(lengths.max() + 1) < lengths[:, None]
        self.actions = np.zeros((*self.recorded.shape, *np.shape(actions[0])[1:]), np.float32)
        self.violations = np.zeros_like(self.recorded)
        self.actions[self.recorded] = np.concatenate(actions)
        self.knows_sides = violations is not None and self.actions.ndim == 2
        if violations is not None:
            self.violations[self.recorded] = np.concatenate(violations)
        self.tolerance = TOLERANCE * float(env.single_action_space.high[0] - env.single_action_space.low[0])

    def __call__(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        step = min(self.step, len(self.actions[0]) - 1)
        self.step += 1
        actions, violated = self.actions[:, step].copy(), self.violations[:, step]
        if not self.knows_sides:
            return actions
        intervals, mask = true_sets(self.env, observation)
        wrong = self.recorded[:, step] & (batched.contains(intervals, mask, actions) == violated)
        inward = wrong & ~violated
        if inward.any():
            actions[inward] = batched.snap(intervals[inward], mask[inward], actions[inward], self.tolerance)
        for index in np.flatnonzero(wrong & violated):
            beyond = np.nextafter(
                intervals[index, mask[index] != 0], np.array([-np.inf, np.inf], np.float32)
            ).ravel()
            nearest = beyond[abs(beyond - actions[index]).argmin()]
            if abs(nearest - actions[index]) <= self.tolerance:
                actions[index] = nearest
        return actions


def replay(track: Track, actions: Sequence[Any], violations: Sequence[Any]) -> Episodes:
    """Run recorded actions again."""
    played = 0

    def next_batch(env: Any) -> Recording:
        nonlocal played
        part = slice(played, played + env.num_envs)
        played = part.stop
        return Recording(env, actions[part], violations[part])

    return play(next_batch, track)


def drawable(track: Track, count: int) -> tuple[Any, Presenter | TaskPresenter]:
    """A vector environment of `count` worlds, and what draws them. Call `record` after each reset or step."""
    for name, variant in VARIANTS.items():
        if variant.env_id == track.env_id and not variant.compiled:
            presenter = TaskPresenter(PACKAGES[name])
            return make_vector(track.env_id, count, wrappers=[presenter.watch]), presenter
    env = make_vector(track.env_id, count, **track.arguments)
    if (core := core_of(env)) is None:
        env.close()
        raise ValueError(f"only this package's environments can be drawn, not {track.env_id}")
    return env, Presenter(core)


def scenes(track: Track, episode: int, make_policy: Callable[[Any], Any]) -> Iterator[Picture]:
    """Run one episode of a track, to draw it."""
    env, presenter = drawable(track, 1)
    with closing(env):
        options = track.reset_options(slice(episode, episode + 1))
        observation, _ = env.reset(seed=track.seeds[episode], options=options)
        policy, running = as_trained(make_policy(env)), np.ones(env.num_envs, np.bool_)
        if hasattr(policy, "begin_episodes"):
            policy.begin_episodes([track.seeds[episode]])
        while True:
            presenter.record()
            yield presenter.picture(0)
            if not running.any():
                return
            observation, _, terminated, truncated, _ = env.step(policy(observation))
            running &= ~(terminated | truncated)
