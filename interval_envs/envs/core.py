"""What the API classes need from a batched simulation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from ..intervals import batched
from ..picture import Picture, Shape
from ..spaces import action_space, observation_space
from ..support import checks, rng
from ..support.jit import call_without_dispatch
from ..support.limits import MAX_BATCH_ITEMS, MAX_NUM_ENVS, MAX_STEPS
from .buffers import FLAG_COUNT, Buffers
from .threads import Team

Observation = dict[str, np.ndarray]
Policy = Callable[[Observation], Any]


class Core(ABC):
    """`num_worlds` independent worlds, each with `agents` sub-environments, stepped together."""

    # The named tuples that declare its arguments, as `arguments.py` describes.
    defaults: ClassVar[tuple[Any, ...]] = ()
    has_goal: ClassVar[bool] = False
    multi_agent: ClassVar[bool] = False
    reset_options: ClassVar[tuple[str, ...]] = ()
    unit: ClassVar[str] = ""
    # The argument of that name, in a family that truncates its episodes.
    max_steps: int | None = None

    def __init__(
        self,
        num_worlds: int,
        agents: int,
        state_space: spaces.Box,
        action_range: tuple[float, float],
        max_intervals: int,
        scratch: int | tuple[int, ...] = 0,
    ) -> None:
        self.num_worlds = checks.whole("num_envs", num_worlds, 1, MAX_NUM_ENVS // agents)
        self.agents, self.action_range = agents, action_range
        # For learners, published in the environment's metadata.
        self.hints: dict[str, Any] = {}
        self.num_envs = self.num_worlds * agents
        self.check_batch_size("intervals", agents * max_intervals)
        self.action_space = action_space(*action_range)
        self.observation_space = observation_space(state_space, self.action_space, max_intervals)
        self.out = Buffers(
            observation=np.zeros((self.num_envs, state_space.shape[0]), np.float32),
            intervals=np.zeros((self.num_envs, max_intervals, 2), np.float32),
            mask=np.zeros((self.num_envs, max_intervals), np.int8),
            reward=np.zeros(self.num_envs),
            flags=np.zeros((FLAG_COUNT, self.num_envs), np.bool_),
            steps=np.zeros(self.num_worlds, np.int64),
            over=np.ones(self.num_worlds, np.bool_),
            pieces=np.zeros((max_intervals + 1, 2)),
            scratch=np.zeros(scratch),
            first=0,
            last=self.num_worlds,
        )
        self.streams = rng.unseeded(self.num_worlds)
        self.team, self._last_actions = Team(self.out, 1), np.zeros(self.num_envs)
        # Counts of the calls of `step`, and of each world's calls of `restart`.
        self._steps, self._restarts = 0, np.zeros(self.num_worlds, np.int64)

    def check_batch_size(self, what: str, per_world: int) -> None:
        if self.num_worlds * per_world > MAX_BATCH_ITEMS:
            raise ValueError(
                f"num_envs={self.num_worlds:,} with {per_world:,} {what} each is past the limit of"
                f" {MAX_BATCH_ITEMS:,} in one vector environment"
            )

    def reset(
        self,
        seeds: Sequence[int | None],
        options: Mapping[str, Any] | None = None,
        worlds: np.ndarray | None = None,
    ) -> None:
        """Begin an episode in the marked worlds, or in all. One without a seed goes on with its stream."""
        worlds = np.ones(self.num_worlds, np.bool_) if worlds is None else worlds
        # Minari passes its own option on to the environment.
        if options := read_options(options, but="minari_autoseed"):
            checks.known_keys("reset option", options, self.reset_options)
            self._prepare(options, worlds)
        self._seed(seeds)
        self.restart(worlds)

    def step(self, actions: np.ndarray) -> None:
        self._steps, self._last_actions = self._steps + 1, actions
        self.team.run(self.advance, actions)

    def restart(self, worlds: np.ndarray) -> None:
        self._restarts += worlds
        self.team.run(self.begin, worlds)

    def begin(self, out: Buffers, worlds: np.ndarray) -> None:
        """Begin an episode in those of `out`'s worlds that are marked. Leave the rewards and flags."""
        call_without_dispatch(*self._kernel(), self.streams, out, np.zeros(0), worlds)

    def advance(self, out: Buffers, actions: np.ndarray) -> None:
        """Step `out`'s worlds with finite float64 actions. One that is over restarts, and is idle."""
        call_without_dispatch(*self._kernel(), self.streams, out, actions, out.over)

    def present(self) -> np.ndarray:
        """Which sub-environments are still playing."""
        return ~self.out.over.repeat(self.agents)

    def envs_of(self, world: int) -> slice:
        return slice(world * self.agents, (world + 1) * self.agents)

    def sets(self, env: int) -> list[list[float]]:
        return self.out.intervals[env, self.out.mask[env] != 0].tolist()

    def reported(self, env: int) -> list[list[float]] | None:
        """The intervals that a sub-environment is shown, if they are not the true ones."""
        return None

    def action_labels(self, world: int) -> list[str]:
        """For the ends and the middle of the picture's band."""
        low, high = self.action_range
        return [f"{action:g}{self.unit}" for action in (low, (low + high) / 2, high)]

    def plan(self, env: int, alone: bool = False) -> np.ndarray:
        """The planner's actions from here to the goal, if it finds a way. `alone` ignores other agents."""
        return np.zeros(0)

    def trace(self) -> np.ndarray:
        """What the picture must recall of this step, with a row for each sub-environment."""
        return self.out.observation

    def observe(self) -> Observation:
        out = self.out
        return {
            "observation": out.observation.copy(),
            "intervals": out.intervals.copy(),
            "interval_mask": out.mask.copy(),
        }

    def _prepare(self, options: Mapping[str, Any], worlds: np.ndarray) -> None:  # noqa: B027
        """Take in those worlds' options. It comes before seeding, so that a refusal changes nothing."""

    def _seed(self, seeds: Sequence[int | None]) -> None:
        rng.reseed(self.streams, seeds)

    def _kernel(self) -> tuple[Any, ...]:
        """The kernel behind `begin` and `advance`, and its arguments before `streams, out, actions, marked`.

        It restarts the marked worlds, and steps the others unless `actions` is empty.
        """
        raise NotImplementedError

    @abstractmethod
    def background(self, world: int) -> Picture:
        """What stays the same throughout the episode's picture."""

    @abstractmethod
    def frame(self, world: int, trail: np.ndarray) -> list[Shape]:
        """The rest of it. `trail` is the episode's `trace` so far, of shape (steps + 1, agents, ...)."""

    @abstractmethod
    def greedy(self) -> Policy:
        """The task's one-line heuristic."""

    def scripted(self) -> Policy:
        """The best policy that we know without learning. It reads the observations alone."""
        return self.greedy()

    def planner(self) -> Policy:
        """The privileged policy, which reads this core's hidden state."""
        return self._following(self.plan)

    def _following(self, plan: Callable[[int], np.ndarray]) -> Policy:
        """Play each sub-environment's plan, or `greedy` if there is none. One that strays is planned anew."""
        # The rest of each plan, which holds after exactly one more step, with its action and no restart.
        rests: dict[tuple[int, int, int, float], np.ndarray] = {}

        def follow(observation: Observation) -> np.ndarray:
            out, paths, restarts = self.out, {}, self._restarts.repeat(self.agents).tolist()
            actions = self.greedy()(Core.observe(self))
            for env in np.flatnonzero(self.present() & (out.mask[:, 0] != 0)).tolist():
                rest = rests.get((env, restarts[env], self._steps, self._last_actions.item(env)))
                # Other agents cannot be foreseen, so among them every step is planned afresh.
                paths[env] = path = plan(env) if rest is None or self.agents > 1 else rest
                if len(path):
                    actions[env] = path[0]
            # Scaling an interval's end to an action can round it outward.
            actions = batched.project(out.intervals, out.mask, actions)
            rests.clear()
            for env, path in paths.items():
                if len(path) != 1:
                    rests[env, restarts[env], self._steps + 1, actions.item(env)] = path[1:]
            return actions

        return follow


def read_options(options: Any, but: str = "") -> dict[str, Any]:
    """The options of a reset as a dict. A data frame gives its columns."""
    if options is not None and not hasattr(options, "items"):
        raise ValueError(f"options must be a dict, or a data frame of columns, got {checks.shown(options)}")
    return {} if options is None else {key: value for key, value in options.items() if key != but}


def make_core(core_type: Any, num_worlds: int, arguments: Mapping[str, Any], time_limit: int | None) -> Core:
    """A core whose own `max_steps` does not end episodes before Gymnasium's `max_episode_steps` would."""
    core: Core = core_type(num_worlds, **arguments)
    if time_limit is None or core.max_steps is None or time_limit <= core.max_steps:
        return core
    if "max_steps" in arguments:
        gym.logger.warn(f"max_steps={core.max_steps} ends episodes before max_episode_steps={time_limit}")
        return core
    if time_limit > MAX_STEPS:
        gym.logger.warn(f"episodes end after {MAX_STEPS:,} steps, the most that max_steps can be")
    return core_type(num_worlds, **arguments, max_steps=min(time_limit, MAX_STEPS))


def unused_seed(env: Any) -> int:
    """For the first reset without a seed: the one that `env` reports, or a draw from a generator given it."""
    seed = env.np_random_seed
    return seed if isinstance(seed, int) and seed >= 0 else int(env.np_random.integers(2**63))
