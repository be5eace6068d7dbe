"""The vector environment of a run, in its own units: stepped within a budget, checked and counted."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ..envs import seeding
from ..envs.infos import InfoReader, Outcome, trap_cause
from ..envs.making import EnvSource, make_vector, takes_seed
from ..envs.pitfalls import Pitfalls, require_finite
from ..envs.workers import Workers
from ..formats.values import meant
from .settings import Settings
from .spaces import Spaces

# Sub-environments take consecutive seeds, so runs are spread apart to share none.
_SEED_STRIDE = 2**16
_MOST_EXAMPLES, _MOST_EXAMPLE_NUMBERS = 256, 2**19
_PROGRESS = ("steps", "violations", "simulator_steps", "trapped", "trapped_by", "finished")


class Step(NamedTuple):
    """One step, with an entry for each sub-environment.

    Attributes:
        reward: The environment's own rewards, as float64.
        terminated: True where the episode terminated. After a truncation the next state's value still counts.
        live: False where a sub-environment only restarted, or waited for other agents: that is no transition.
            In a turn-based game a transition arrives at the agent's next turn: see `Environments.played`.
    """

    reward: np.ndarray
    terminated: np.ndarray
    live: np.ndarray


class Environments:
    """A vector environment with next-step autoreset, in which each whole action is one transition.

    Args:
        settings: The run's settings.
        env: A function that makes the environment, in place of `settings.env_id`.

    Attributes:
        num_envs: The number of sub-environments.
        budget: The transitions that the run may take.
        steps: The transitions taken so far.
        violations: How many of them had a forbidden action.
        simulator_steps: The steps that the environment has taken, summed over the sub-environments.
        trapped: At how many of those no action was allowed.
        trapped_by: The first cause that the environment gave for that, or "".
        device: The torch device of the run.
        spaces: The spaces of one sub-environment.
        observation: The current observations, a dict of NumPy batches.
        finished: The return, length and success of each episode since a reader last emptied this list.
        examples: Up to 256 single observations, spread evenly over the run.
    """

    observation: dict[str, np.ndarray]
    # The environment's code runs inside this, with which a `Run` suspends its own settings of PyTorch.
    around_calls: Callable[[], AbstractContextManager[Any]] = nullcontext

    def __init__(self, settings: Settings, env: EnvSource | None = None) -> None:
        source, mode = meant(settings.env_id) if env is None else env, settings.vectorization_mode
        first_seed = settings.seed * _SEED_STRIDE
        if not takes_seed(source, first_seed + _SEED_STRIDE - 1):
            first_seed = seeding.small_seed(first_seed)
        wanted = settings.resolved_num_envs
        self.env: Any = make_vector(source, wanted, vectorization_mode=mode)
        agents = self.env.num_envs // wanted
        if agents > 1:
            self.env.close()
            self.env = make_vector(source, max(wanted // agents, 1), vectorization_mode=mode)
        with ExitStack() as on_error:
            on_error.callback(self.close)
            self.num_envs: int = self.env.num_envs
            self.budget, self.device = settings.total_timesteps, torch.device(settings.device)
            if self.budget < self.num_envs:
                raise ValueError(
                    f"total_timesteps must be at least {self.num_envs}, one step of every environment"
                )
            self.spaces = Spaces.of(self.env)
            self.steps = self.violations = self.simulator_steps = self.trapped = 0
            self.trapped_by = ""
            self.finished: list[tuple[float, int, bool]] = []
            self.examples: list[dict[str, np.ndarray]] = []
            size = sum(math.prod(each.shape) for each in self.spaces.observation.values())
            self._most_examples = min(_MOST_EXAMPLES, _MOST_EXAMPLE_NUMBERS // size)
            self._seed = settings.seed
            self._pitfalls = Pitfalls(self.env, self.budget // self.num_envs)
            self._prepare(settings)
            self._choices_per_step = len(self.spaces.low) // self.env.single_action_space.shape[0]
            if settings.count_simulator_steps:
                self.budget *= self._choices_per_step
            self._reader = InfoReader(self.env)
            self._reset(first_seed)
            self._pitfalls.after_reset(self.observation["observation"], ~self.restarting)
            on_error.pop_all()

    @property
    def running(self) -> bool:
        """Whether the budget allows another step."""
        return self.steps + self.num_envs <= self.budget

    @property
    def has_goal(self) -> bool:
        """Whether the environment has reported `is_success`."""
        return self._reader.has_goal

    @property
    def restarting(self) -> np.ndarray:
        """True for each sub-environment whose next action is ignored, as after the end of its episode."""
        return self._reader.restarting

    @property
    def waiting(self) -> np.ndarray:
        """True for each agent of a turn-based game that has acted, and gets the outcome at its next turn."""
        return self._reader.waiting

    def played(self, values: Any, name: str = "choice") -> Any:
        """Match what was chosen to the latest step's transitions. Call it after every step.

        In a turn-based game a transition's action was chosen some steps ago. Elsewhere nothing changes.

        Args:
            values: What the learner keeps of the actions that it just passed to `step`, such as their
                log-probabilities: a tensor with a row for each sub-environment, or lists and tuples of them.
            name: Tells several calls after one step apart.

        Returns:
            The same values, with each row from the step at which that sub-environment last acted.
        """
        if self._waited.any():
            values = _keep_waiting_rows(values, self._played[name], self._waited)
        self._played[name] = values
        return values

    def anneal(self, start: float, end: float, steps: int | None) -> float:
        """Follow a linear schedule.

        Args:
            start: The value at the first step.
            end: The value once `steps` have been taken.
            steps: The schedule's length; None is 30% of the budget.
        """
        return start + (end - start) * min(self.steps / (steps or 0.3 * self.budget), 1.0)

    def step(self, actions: np.ndarray) -> Step:
        """Take one action in every sub-environment, and update `observation`.

        Args:
            actions: A float32 array of shape (num_envs, components), in the environment's units.
        """
        require_finite(
            actions, "the agent's action", self.steps, "training diverged: lower the learning rate"
        )
        self._waited, restarted = self.waiting, self.restarting
        with self.around_calls():
            self.observation, reward, terminated, truncated, info = self.env.step(actions)
        reward = np.array(reward, np.float64)
        outcome = self._reader.read(terminated, truncated, info)
        self._count(outcome, reward)
        self._count_simulator_step(outcome, restarted, info)
        require_finite(reward, "the environment's reward", self.steps)
        self._check_observation()
        self._keep_examples()
        return Step(reward, np.array(terminated, np.bool_), outcome.live)

    def state_dict(self) -> dict[str, Any]:
        """Read the progress, for a checkpoint."""
        return {name: getattr(self, name) for name in _PROGRESS}

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Continue from a checkpoint, with new episodes on seeds that the run has not used."""
        # A checkpoint of 0.3 has only some of them.
        self.simulator_steps = state["steps"] // self._choices_per_step
        vars(self).update({name: state[name] for name in _PROGRESS if name in state})
        self._reset(seeding.small_seed(self._seed, self.steps))
        self._keep_examples()

    def close(self) -> None:
        """Close the environment and end its subprocesses."""
        self.env.close()

    def cpu_time(self) -> float:
        """Read the CPU seconds of this process and its workers."""
        in_workers = isinstance(self.env.unwrapped, Workers)
        return time.process_time() + sum(self.env.unwrapped.call("process_time") if in_workers else ())

    def _prepare(self, settings: Settings) -> None:
        """A subclass may wrap `env` here, before its first reset."""

    def _reset(self, seed: int) -> None:
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, np.int64)
        with self.around_calls():
            self.observation = seeding.reset(self.env, seed)
        self._reader.restart()
        self._choices, self._is_trapped = 0, np.zeros(self.num_envs, np.bool_)
        self._waited, self._played = self.waiting, dict[str, Any]()
        self._check_observation()

    def _check_observation(self) -> None:
        for key in self.observation.keys() & self.spaces.observation.keys():
            require_finite(self.observation[key], f"the environment's observation[{key!r}]", self.steps)

    def _keep_examples(self) -> None:
        while len(self.examples) * self.budget < self._most_examples * min(self.steps, self.budget):
            row = len(self.examples) % self.num_envs
            self.examples.append({key: self.observation[key][row].copy() for key in self.spaces.observation})

    def _count_simulator_step(self, outcome: Outcome, restarted: np.ndarray, info: Mapping[str, Any]) -> None:
        self._choices += 1
        self._is_trapped |= outcome.trapped
        self.trapped_by = self.trapped_by or trap_cause(info, outcome.trapped)
        if self._choices % self._choices_per_step:
            return
        self._pitfalls.after_step(outcome.ended)
        self._pitfalls.after_reset(self.observation["observation"], restarted & ~self.restarting)
        self.simulator_steps += int(np.count_nonzero(outcome.live))
        self.trapped += int(np.count_nonzero(self._is_trapped))
        self._is_trapped[:] = False

    def _count(self, outcome: Outcome, reward: np.ndarray) -> None:
        self.steps += int(np.count_nonzero(outcome.live))
        self.violations += int(np.count_nonzero(outcome.violation))
        self._returns += reward
        self._lengths += outcome.live
        ended = outcome.ended.nonzero()[0]
        if len(ended):
            # An agent that never had a turn had no episode.
            ended = ended[self._lengths[ended] > 0]
            columns = (self._returns, self._lengths, outcome.solved)
            self.finished += zip(*(column[ended].tolist() for column in columns), strict=True)
            self._returns[ended] = self._lengths[ended] = 0


def _keep_waiting_rows(new: Any, old: Any, waited: np.ndarray) -> Any:
    """Keep the old values for the sub-environments whose new action was ignored."""
    if not isinstance(new, Tensor):
        return type(new)(_keep_waiting_rows(*pair, waited) for pair in zip(new, old, strict=True))
    shape = np.maximum(new.shape, old.shape)
    rows = torch.tensor(waited, device=new.device).reshape(-1, *[1] * (new.ndim - 1))
    return torch.where(rows, _padded(old, shape), _padded(new, shape))


def _padded(values: Tensor, shape: np.ndarray) -> Tensor:
    missing = (shape - values.shape).tolist()
    return nn.functional.pad(values, [side for each in reversed(missing) for side in (0, each)])
