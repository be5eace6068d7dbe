"""What a policy must redo of the environment that it was trained on, and why that may be impossible."""

from itertools import pairwise, starmap, takewhile
from typing import Any

import gymnasium as gym

from ..envs.infos import core_of
from ..envs.nesting import (
    ACTION_WRAPPERS,
    ENVIRONMENTS,
    OBSERVATION_WRAPPERS,
    REPEATING,
    WRAPPERS,
    IntervalWrapper,
    descend,
    single_spaces,
)
from ..spaces import has_sets, space_fault
from ..support import checks
from .rebinding import Reference, find_references, rebound
from .restrict import Restrict
from .sequential import Sequential
from .transform import Batch, Inner, Transform

# By name, since their libraries need not be installed.
# Gymnasium's wrappers that change what a policy sees or does, though neither their kind nor a space shows it.
_UNSEEN = {*REPEATING, "ArrayConversion", "NumpyToTorch", "JaxToNumpy", "JaxToTorch"}
# The layers of Stable-Baselines3 that change neither.
_TRANSPARENT = {"DummyVecEnv", "VecMonitor", "VecCheckNan", "VecVideoRecorder"}
_INSTEAD = "pass one environment as like, wrapped as each in it is"


class WrapperStack:
    """The wrappers of a training environment. It keeps no environment unless the restriction does."""

    def __init__(self, like: Any) -> None:
        layers = list(descend(like))
        if not isinstance(layers[-1], ENVIRONMENTS) and not hasattr(like, "step"):
            raise ValueError(f"like must be the wrapped Gymnasium environment, got {checks.shown(like)}")
        # Outermost first, down to the layer that adds the interval API: what is inside that is the task.
        self.transforms: list[Transform] = []
        # Our transform that adds it, and why a plain environment and that transform are not the task.
        self.source: Transform | None = None
        self.source_fault: str | None = None
        self._references: list[Reference] = []
        # The innermost layer, if it is one that might hide wrappers.
        self._unknown: str | None = None
        for place, (layer, inner) in enumerate(pairwise(layers)):
            if _adds_api(layer, inner):
                self.source = layer.transform if isinstance(layer, IntervalWrapper) else None
                self.source_fault = next(filter(None, starmap(_fault, pairwise(layers[place + 1 :]))), None)
                self._references = find_references(self.source.arguments, layers) if self.source else []
                break
            if isinstance(layer, IntervalWrapper):
                self.transforms += [layer.transform] if layer.transform.belongs_to_policy else []
            elif fault := _fault(layer, inner):
                raise ValueError(fault)
        else:
            _check_bare(layer := layers[-1])
            self._unknown = type(layer).__name__ if core_of(layer) is None else None
        self._actions = single_spaces(layer)[1]

    def source_arguments(self, env: gym.Env[Any, Any]) -> dict[str, Any]:
        """The arguments of the wrapper that adds the interval API, with functions that now read `env`."""
        assert self.source is not None
        arguments = self.source.arguments
        return rebound(arguments, self._references, env) if self._references else arguments

    def to_redo(self, observation: Batch, track: Inner | None) -> list[Transform]:
        """The transforms that the evaluated environment does not apply itself, outermost first."""
        transforms, size = list(self.transforms), observation["observation"].shape[1:]
        for place, transform in enumerate(transforms):
            if isinstance(transform, Sequential) and transform.observation_space["observation"].shape == size:
                transforms = transforms[:place]
                break
        if track is None:
            return transforms
        outside = takewhile(lambda each: not isinstance(each, Restrict | Sequential), track.transforms)
        for own in reversed([each for each in outside if each.belongs_to_policy]):
            if transforms and transforms[-1].name == own.name:
                transforms.pop()
        if transforms and (shape := transforms[-1].inner.actions.shape) != track.actions.shape:
            raise ValueError(f"like has actions of shape {shape}, but the track has {track.actions.shape}")
        normalized = (self._actions.low == -1).all() and (self._actions.high == 1).all()
        if self._unknown and normalized and not track.transforms and self._actions != track.actions:
            raise ValueError(
                f"like has actions on [-1, 1] and the track has {track.actions}, but no wrapper that does"
                f" this can be seen inside {self._unknown}: {_INSTEAD}"
            )
        return transforms


def _adds_api(layer: Any, inner: Any) -> bool:
    if not isinstance(layer, WRAPPERS):
        return False
    return has_sets(single_spaces(layer)[0]) and not has_sets(single_spaces(inner)[0])


def _fault(layer: Any, inner: Any) -> str | None:
    """Why a layer cannot simply be left out, if so."""
    name = type(layer).__name__
    if isinstance(layer, ENVIRONMENTS):
        changes = (
            isinstance(layer, (IntervalWrapper, *ACTION_WRAPPERS, *OBSERVATION_WRAPPERS))
            or name in _UNSEEN
            or single_spaces(layer) != single_spaces(inner)
        )
    elif "norm_obs" in vars(layer):
        changes = layer.norm_obs
    elif name in _TRANSPARENT or type(layer).__module__.startswith("interval_envs."):
        changes = False
    else:
        return f"like cannot tell what {name} does: apply it inside the policy, and {_INSTEAD}"
    return f"like cannot redo {name}: apply it inside the policy" if changes else None


def _check_bare(base: Any) -> None:
    """The innermost layer must be the task itself, not a container whose environments are out of reach."""
    hides = not isinstance(base, ENVIRONMENTS) or (
        isinstance(base, gym.vector.VectorEnv) and any(hasattr(base, name) for name in ("call", "get_attr"))
    )
    if hides:
        raise ValueError(f"like cannot see the wrappers inside {type(base).__name__}: {_INSTEAD}")
    if fault := space_fault(*single_spaces(base)):
        raise ValueError(
            f"like ends in {type(base).__name__}, which lacks the interval API ({fault})."
            f" If that hides wrappers, {_INSTEAD}"
        )
