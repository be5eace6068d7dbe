"""Running a policy on a track."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import wrappers
from ..envs import seeding
from ..envs.infos import InfoReader, core_of
from ..envs.making import make_unchecked, make_vector, name_of, takes_seed
from ..envs.pitfalls import require_finite
from ..flat_actions import value_counts
from ..intervals import statistics
from ..policies import PRIVILEGED_POLICIES, reference_policy
from ..spaces import bounds, components, has_sets
from ..support import checks
from ..support.limits import MAX_EPISODES, MAX_NUM_ENVS, MAX_RECORDED_STEPS, MAX_STEPS
from ..wrappers.like import WrapperStack
from .deviation import Deviations
from .episodes import Episode, Episodes
from .pitfalls import GETS_A_BATCH, Pitfalls, first_actions
from .progress import Progress
from .tracks import TRACKS, Track, get_track

Policy = Callable[[dict[str, np.ndarray]], Any]
# Small enough for scenarios of the largest size to fit one vector environment.
_BATCH = 1_000


def evaluate(
    policy: Policy | str,
    track: Track | str | Callable[[], Any],
    *,
    like: Any = None,
    episodes: int | None = None,
    split: str = "evaluation",
    num_envs: int | None = None,
    progress: bool | None = None,
    deviation: bool = False,
) -> Episodes:
    """Run a policy once on each episode of a track, or on fixed seeds of any environment.

    Args:
        policy: A function from a batch of observations to a batch of actions, or a reference policy's name.
            If it has `begin_episodes(seeds)`, that is called first. A trained policy is scored by its
            agent's own choices, so that those which are forbidden count as violations.
        track: A track or its name, an environment id, or a function that makes the environment. That may be
            a PettingZoo environment, in which the policy acts for every agent and each agent has an episode.
        like: The wrapped environment that the policy was trained on. Its interval wrappers are applied
            around the policy.
        episodes: How many episodes to run. The default is all of a track's, and otherwise 100.
        split: "evaluation", or "validation" for other episodes, to tune on.
        num_envs: The most episodes that run at once, each in an environment of its own (default: 1,000).
        progress: Whether to count episodes on standard error. By default that happens only in a terminal
            or a notebook, once two seconds have passed.
        deviation: Also measure how far the allowed set lies from what the policy would choose with no
            restriction. The policy is asked about each step once more, after all episodes have ended.

    Returns:
        The recorded episodes. Their `summary()` has the metrics.
    """
    chosen = _track(track, split, episodes)
    batch = _BATCH if num_envs is None else checks.whole("num_envs", num_envs, 1, MAX_NUM_ENVS)
    if isinstance(policy, str):
        if like is not None:
            raise ValueError("a reference policy needs no wrappers: leave out like")
        if deviation and policy in PRIVILEGED_POLICIES:
            raise ValueError(
                f"{policy} has no deviation: it reads the simulation, so it cannot be shown an observation"
                " without the restriction"
            )
        return play(partial(reference_policy, policy), chosen, batch, progress, deviation)
    if not callable(policy):
        raise ValueError(
            f"a policy must be callable or a reference policy's name, got {checks.shown(policy)}"
        )
    if like is not None:
        policy = wrappers.WrappedPolicy(as_trained(policy), like)
    if isinstance(policy, wrappers.WrappedPolicy):
        return play(policy.playing, _restricted(chosen, policy.stack), batch, progress, deviation)
    return play(lambda env: policy, chosen, batch, progress, deviation)


def play(
    make_policy: Callable[[Any], Policy],
    track: Track,
    num_envs: int = _BATCH,
    progress: bool | None = False,
    deviation: bool = False,
) -> Episodes:
    """`evaluate` for a policy that needs the vector environment that it runs in."""
    if not len(track.seeds):
        raise ValueError(f"the track {track.name} has no seeds")
    episodes = Episodes(anchors=track.anchors)
    keepers: list[Deviations] = []
    # Ours never draw from the global generators, and are too fast to swap those at every step.
    ours = track.env_id in TRACKS.values()
    # On a track, being trapped is a failure that the task scores.
    pitfalls = None if ours else Pitfalls()
    track = track if ours else _with_usable_seeds(track)
    with closing(Progress(len(track.seeds), progress)) as counter:
        for first in range(0, len(track.seeds), num_envs):
            part = slice(first, first + num_envs)
            seeds = list(track.seeds[part])
            options = track.reset_options(part)
            seeded: Any = nullcontext() if ours else seeding.GlobalStream(seeding.small_seed(seeds[0]))
            with seeded:
                env = make_vector(track.env_id, len(seeds), **track.arguments)
            with closing(env):
                with seeded:
                    observation = seeding.reset(env, seeds, options)
                if pitfalls:
                    pitfalls.after_reset(observation, len(seeds))
                shortest = _shortest(env, track, len(episodes))
                policy = as_trained(make_policy(env))
                if hasattr(policy, "begin_episodes"):
                    policy.begin_episodes(seeds)
                if deviation:
                    keepers.append(Deviations(env, policy, seeds, keepers[-1].kept_bytes if keepers else 0))
                keeper = keepers[-1] if deviation else None
                episodes += _record(
                    env, observation, policy, seeds, shortest, seeded, counter, keeper, pitfalls
                )
                if pitfalls:
                    with seeded:
                        pitfalls.after_episodes(partial(seeding.reset, env, seeds, options), len(seeds))
    for index, shares in enumerate(each for keeper in keepers for each in keeper.measure()):
        episodes[index] = replace(episodes[index], deviations=shares)
    if pitfalls:
        pitfalls.report(episodes)
    return episodes


def as_trained(policy: Any) -> Any:
    """Take off the guard that keeps a deployed policy's actions allowed, which would hide its violations."""
    return policy.unguarded if hasattr(type(policy), "unguarded") else policy


def true_sets(env: Any, observation: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Find the sets that govern the next step, which a noisy variant does not show."""
    core = core_of(env)
    if core is None:
        return observation["intervals"], observation["interval_mask"]
    return core.out.intervals, core.out.mask


def _track(source: Any, split: str, episodes: int | None) -> Track:
    track = get_track(source, split)
    if episodes is None or episodes == len(track.seeds):
        return track
    if track.name == name_of(track.env_id) and not isinstance(source, Track):
        count = checks.whole("episodes", episodes, 1, MAX_EPISODES)
        return replace(track, seeds=range(track.seeds[0], track.seeds[0] + count))
    # The anchors are means over all of the track's episodes.
    return replace(
        track, seeds=track.seeds[: checks.whole("episodes", episodes, 1, len(track.seeds))], anchors=None
    )


def _with_usable_seeds(track: Track) -> Track:
    with seeding.GlobalStream(0):
        if takes_seed(track.env_id, int(max(track.seeds)), track.reset_options(slice(1)), **track.arguments):
            return track
    return replace(track, seeds=[seeding.small_seed(seed) for seed in track.seeds])


def _restricted(track: Track, stack: WrapperStack) -> Track:
    """A plain environment, such as Reacher-v5, takes the restriction that the policy was trained under."""
    if (source := stack.source) is None:
        return track
    with closing(make_unchecked(track.env_id, 1, **track.arguments)) as env:
        if has_sets(env.single_observation_space) or env.single_action_space != source.inner.actions:
            return track
    if stack.source_fault:
        raise ValueError(f"{stack.source_fault}, or evaluate on a function that makes the whole environment")

    def wrap(env: Any) -> Any:
        return getattr(wrappers, source.name)(env, **stack.source_arguments(env))

    return replace(track, arguments={**track.arguments, "vectorization_mode": "sync", "wrappers": [wrap]})


def _shortest(env: Any, track: Track, played: int) -> list[int]:
    if track.shortest is not None:
        return list(track.shortest[played : played + env.num_envs])
    core: Any = core_of(env)
    return [len(core.plan(each, alone=True)) if hasattr(core, "plan") else 0 for each in range(env.num_envs)]


def _record(
    env: Any,
    observation: Any,
    policy: Policy,
    seeds: list[int],
    shortest: list[int],
    seeded: AbstractContextManager[Any],
    counter: Progress,
    keeper: Deviations | None,
    pitfalls: Pitfalls | None,
) -> Iterator[Episode]:
    num_envs, agents = env.num_envs, env.num_envs // len(seeds)
    space = env.single_action_space
    count, (low, high) = components(space), bounds(space)
    running, reader = np.ones(num_envs, np.bool_), InfoReader(env)
    lengths, solved, trapped = np.zeros(num_envs, np.int64), ~running, ~running
    # For each step, the sub-environments that completed a step of their episode, and their rows.
    history: list[list[np.ndarray]] = []
    actions = np.zeros(0, np.float32)
    reader.restart()
    while len(rows := running.nonzero()[0]):
        if len(history) >= MAX_STEPS:
            raise ValueError(
                f"an episode is still running after the limit of {MAX_STEPS:,} steps: give it a time limit"
                " of at most that"
            )
        counter.step(int(np.count_nonzero(running & ~reader.restarting)), len(seeds) - len(rows) // agents)
        if counter.steps > MAX_RECORDED_STEPS:
            raise ValueError(
                f"the episodes are past the limit of {MAX_RECORDED_STEPS:,} steps in all: evaluate fewer"
            )
        sets = true_sets(env, observation)
        restrictions = statistics.describe_step(*sets, high - low, value_counts(space))
        if keeper:
            keeper.observe(observation, sets)
        chosen = policy(observation) if history else first_actions(policy, observation)
        try:
            exact = checks.actions(chosen, num_envs, count)
        except ValueError as error:
            wanted = f"one action for each of {num_envs} observations"
            raise ValueError(f"the policy must return {wanted}: {error}. {GETS_A_BATCH}") from None
        earlier, actions = actions, np.clip(exact, -1e30, 1e30).astype(np.float32)
        if reader.waiting.any():
            # An agent that waits for its next turn gets the outcome of the action that it took earlier.
            actions[reader.waiting] = earlier[reader.waiting]
        with seeded:
            observation, rewards, *ending = env.step(actions.reshape(num_envs, count).copy())
        require_finite(np.where(running, rewards, 0), "the environment's reward", len(history) + 1)
        outcome = reader.read(*ending)
        live = running & outcome.live
        if pitfalls:
            pitfalls.after_step(env, len(history) + 1, observation, running & outcome.trapped, ending[-1])
        if keeper:
            keeper.live.append(live)
        rows = live.nonzero()[0]
        history.append([rows, *(each[rows] for each in (actions, rewards, outcome.violation, restrictions))])
        solved |= running & outcome.solved
        trapped |= running & outcome.trapped
        lengths += live
        running &= ~outcome.ended
    counter.finished += len(seeds)

    owners, *columns = (np.concatenate(column) for column in zip(*history, strict=True))
    history.clear()
    order = owners.argsort(kind="stable")
    for index, places in enumerate(np.split(order, lengths.cumsum()[:-1])):
        if not len(places):
            continue  # An agent that never had a turn had no episode.
        actions, rewards, violations, restrictions = (column[places] for column in columns)
        yield Episode(
            seed=seeds[index // agents],
            agent=index % agents,
            actions=actions,
            rewards=rewards,
            violations=violations,
            restrictions=restrictions,
            trapped=bool(trapped[index]),
            solved=bool(solved[index]) if reader.has_goal else None,
            shortest=shortest[index] or None,
        )
