"""The wrappers of one environment."""

from collections.abc import Callable, Iterable
from typing import Any

import gymnasium as gym
import numpy as np

from ..constraints import LinearWithin, SumWithin
from ..envs import old_api
from ..support import checks
from . import actions, observations, restrict, sequential
from .restriction import Context, Offer, Restriction
from .transform import Inner, Transform, TransformWrapper, layers

Env = gym.Env[Any, Any]
Step = tuple[Any, float, bool, bool, dict[str, Any]]
_YES, _NO = np.ones(1, np.bool_), np.zeros(1, np.bool_)


class _Wrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs, TransformWrapper):
    def __init__(self, env: Env) -> None:
        self._wrap(env)

    def _wrap(self, env: Env, **arguments: Any) -> None:
        if isinstance(env, gym.vector.VectorEnv):
            raise ValueError(f"for a vector environment use interval_envs.wrappers.vector.{self._kind.name}")
        if not isinstance(env, gym.Env):
            advice = f". {old_api.ADVICE}" if hasattr(env, "step") and not hasattr(env, "agents") else ""
            raise ValueError(f"{self._kind.name} takes a gymnasium.Env, got {checks.shown(env)}{advice}")
        super().__init__(env)
        transform = self._kind(Inner.of(env, env.observation_space, env.action_space), 1, **arguments)
        self.transform = transform
        gym.utils.RecordConstructorArgs.__init__(self, _disable_deepcopy=True, **transform.arguments)
        self.observation_space, self.action_space = transform.observation_space, transform.action_space
        self._autoresets = any(isinstance(layer, gym.wrappers.Autoreset) for layer in layers(env))
        self._concludes = self._kind.conclude is not Transform.conclude
        # False where the next step will only restart the episode, as it does with `Autoreset` inside.
        self._live = _YES

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = old_api.reset(self.env, seed=seed, options=options)
        transform, self._live = self.transform, _YES
        if seed is None and not len(transform.mask) and self.env.np_random_seed >= 0:
            # So that the seed which the environment reports repeats our draws too. It is -1 if unknown.
            seed = self.env.np_random_seed
        transform.seed([None if seed is None else int(seed)])
        return self._present(observation, _YES), self._reset_info(info)

    def step(self, action: Any) -> Step:
        return self._step_inside(self.transform.translate(action, None, self._live))

    def _step_inside(self, action: Any) -> Step:
        transform = self.transform
        given = transform.to_inner(action) if transform.reports_action or transform.suspect else action
        observation, reward, terminated, truncated, info = old_api.step(self.env, given)
        if transform.suspect and info.get("violation"):
            transform.audit(action, self._live)
        ended, info = terminated or truncated, self._with_action(info, action)
        if self._concludes:
            reward, info = self._conclude(reward, ended, info)
        first, self._live = _NO if self._live[0] else _YES, _NO if ended and self._autoresets else _YES
        return self._present(observation, first), _number(reward), bool(terminated), bool(truncated), info

    def _reset_info(self, info: dict[str, Any]) -> dict[str, Any]:
        """Recorders want the same keys at a reset as at a step."""
        transform = self.transform
        info = {**info, **dict.fromkeys(transform.flags, False)}
        return self._with_action(info, np.zeros(transform.components, transform.dtype))

    def _with_action(self, info: dict[str, Any], action: Any) -> dict[str, Any]:
        return {**info, "executed_action": action} if self.transform.reports_action else dict(info)

    def _conclude(self, reward: Any, ended: Any, info: dict[str, Any]) -> tuple[float, dict[str, Any]]:
        rewards, reports = self.transform.conclude(
            np.array([reward], float), self._live, _YES if ended else _NO
        )
        for key, (values, _) in reports.items():
            info[key] = (
                {name: each.item() for name, each in values.items()}
                if isinstance(values, dict)
                else values.item()
            )
        return rewards.item(), info

    def _present(self, observation: Any, first: np.ndarray) -> Any:
        given = self.transform.stack([observation])
        if (batch := self.transform.present(given, first)) is given:
            return observation
        return {key: each[0] for key, each in batch.items()} if isinstance(batch, dict) else batch[0]


def _number(reward: Any) -> float:
    """Some environments pay an array of one."""
    return float(reward) if isinstance(reward, float) else np.asarray(reward, float).item()


class ProjectAction(_Wrapper, kind=actions.Project):
    """Move a forbidden action to the nearest one that the intervals and any constraints of `env` allow."""


class ReplaceAction(_Wrapper, kind=actions.Replace):
    """Replace a forbidden action with a uniform draw from the intervals of `env`. `reset` seeds it."""


class ScaleAction(_Wrapper, kind=actions.Scale):
    """Map the action range onto the intervals of `env`, laid end to end (continuous action masking)."""


class DiscretizeAction(_Wrapper, kind=actions.Discretize):
    """Offer evenly spaced actions, and add their `action_mask` to the observation.

    The action space is `Discrete`, or `MultiDiscrete` with several components.

    Args:
        env: An environment with the interval API.
        k: The number of values for each component, both ends of its range included.
    """

    def __init__(self, env: Env, k: int = 9) -> None:
        self._wrap(env, k=k)

    def action_masks(self) -> np.ndarray:
        """Which actions are allowed now, for `MaskablePPO`: `k` booleans for each component in turn."""
        return self.transform.allowed(self.transform.intervals, self.transform.mask)[0]


class NormalizeAction(_Wrapper, kind=actions.Normalize):
    """Rescale the actions and the intervals of `env` to [-1, 1]."""


class WidenPoints(_Wrapper, kind=actions.Widen):
    """Show each single allowed point as a short interval, and execute the point for any action in it.

    Args:
        env: An environment with the interval API.
        width: That interval's length in action units, as one number or one for each component. The default is
            a fifth of the range. It never takes more than half the gap to a neighbour.
    """

    def __init__(self, env: Env, width: Any = None) -> None:
        self._wrap(env, width=width)


class FlattenIntervals(_Wrapper, kind=observations.Flatten):
    """Make the observation one scaled vector: the state, the intervals, their mask and any further keys.

    Apply it after this package's other wrappers, which need the `Dict` observation.

    Args:
        env: An environment with the interval API.
    """


class NoisyIntervals(_Wrapper, kind=observations.Noisy):
    """Add Gaussian errors to the observed ends. The true ends still decide what is allowed.

    Args:
        env: An environment with the interval API.
        noise: The errors' standard deviation in action units, as one number or one for each component. The
            default is 1/44 of the range, which is 5 degrees in the obstacle environments.
        correlation: The correlation of each end's error from one step to the next.
    """

    def __init__(self, env: Env, noise: Any = None, correlation: float = 0.0) -> None:
        self._wrap(env, noise=noise, correlation=correlation)


class RestrictActions(_Wrapper, kind=restrict.Restrict):
    """Give any environment the interval API, and never let it execute a forbidden action.

    The wrapper offers one flat `Box` action, with a component for each number of the inner action.
    A forbidden action is a `violation`: it costs `penalty`, and the nearest allowed one is executed in its
    place. A step at which nothing is allowed is `trapped`.

    Args:
        env: An environment whose actions are a bounded `Box`, `Discrete`, `MultiDiscrete` or `MultiBinary`,
            or a `Tuple` or `Dict` of those.
        allowed: A function of the observation that returns the allowed (low, high) pairs; with several
            components, a list of them for each. A discrete component may have a boolean mask instead.
            Required parameters named `step`, `info` and `env` receive the episode's step count, the latest
            `info` and `env`. Without it, every value is allowed, except that a `Discrete` action keeps to an
            `action_mask` in the observation or the `info`.
        max_intervals: The most intervals that the function returns for one continuous component.
        penalty: What a forbidden action costs.
        constraints: `SumWithin`, `LinearWithin` and `LevelWithin` objects. If only a function knows how many
            rows a matrix has, `env` is reset once to find out.
        trapped_penalty: What a trapped step costs.
        fallback: A function with the parameters of `allowed`, which gives the action to execute at a trapped
            step. Without it, that action misses the limits as little as is known.

    Attributes:
        restriction: Makes this wrapper's observations without the environment, for a deployed policy.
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
        def first_state() -> tuple[Any, Context]:
            observation, info = old_api.reset(env)
            return observation, {"step": 0, "info": info, "env": env}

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
        self.transform.check_context(("step", "info", "env"))
        self._offer: Offer | None = None
        self._steps, self._restarts = 0, False

    # The transform decides for one environment, so these two need no batch.
    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = old_api.reset(self.env, seed=seed, options=options)
        self._steps, self._restarts = 0, False
        return self._show(observation, info), self._reset_info(info)

    def step(self, action: Any) -> Step:
        if self._offer is None:
            raise gym.error.ResetNeeded("call reset() before step()")
        transform, request = self.transform, self.transform.read(action, None).ravel()
        decision = transform.ignored(request) if self._restarts else transform.decide(self._offer, request)
        given = transform.actions.unflatten(decision.executed)
        observation, reward, terminated, truncated, info = old_api.step(self.env, given)
        self._steps = 0 if self._restarts else self._steps + 1
        self._restarts = self._autoresets and (terminated or truncated)
        shown, paid = self._show(observation, info), _number(reward) - decision.cost
        return shown, paid, bool(terminated), bool(truncated), decision.added_to(info)

    def _show(self, observation: Any, info: dict[str, Any]) -> dict[str, np.ndarray]:
        env = self.env
        context = {"step": self._steps, "info": info, "env": env, "action_space": env.action_space}
        shown, self._offer = self.restriction.observe(observation, context)
        return shown


class SequentialActions(_Wrapper, kind=sequential.Sequential):
    """Offer the components of an action one at a time, each on [-1, 1]. `env` steps after the last.

    The observed state also says which component is next, and what was chosen for the earlier ones.

    Args:
        env: An environment with the interval API or, if `allowed` is given, with any bounded `Box` action.
        allowed: A function `allowed(observation, chosen)` that returns the (low, high) pairs of component
            `len(chosen)`, in the units of `env`. Without it, the sets and constraints of `env` are used.
        max_intervals: The most intervals that the function or the constraints leave for one component.
        penalty: What a forbidden choice costs. The nearest allowed value is taken in its place.
    """

    def __init__(
        self,
        env: Env,
        allowed: sequential.InTurnFunction | None = None,
        max_intervals: int = 8,
        penalty: float = 1.0,
    ) -> None:
        self._wrap(env, allowed=allowed, max_intervals=max_intervals, penalty=penalty)
        self.metadata = self.transform.metadata

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, self._info = super().reset(seed=seed, options=options)
        return observation, self._latest_info()

    def step(self, action: Any) -> Step:
        action = self.transform.translate(action, None, self._live)
        if self.transform.complete:
            return self._step_inside(action)
        paid, info = super()._conclude(0.0, False, self._latest_info())
        return {key: each[0] for key, each in self.transform.offer().items()}, paid, False, False, info

    def _conclude(self, reward: Any, ended: Any, info: dict[str, Any]) -> tuple[float, dict[str, Any]]:
        cause, self._info = info.pop("trapped_by", None), info
        paid, ours = super()._conclude(reward, ended, self._latest_info())
        if ours["trapped"] and cause is not None:
            ours["trapped_by"] = cause
        # Where the sets shown are noisy, only the environment knows.
        ours["violation"] |= self.transform.own_sets and bool(info.get("violation"))
        return paid, ours

    def _latest_info(self) -> dict[str, Any]:
        """It is repeated until `env` steps again, so that every step has the same keys."""
        shared = (np.ndarray, dict, list)
        return {
            key: value.copy() if isinstance(value, shared) else value for key, value in self._info.items()
        }


class RecordIntervalStatistics(_Wrapper, kind=observations.RecordStatistics):
    """At an episode's end, report metrics of the intervals of `env` in `info["interval_statistics"]`."""
