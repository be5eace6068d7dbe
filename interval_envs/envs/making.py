"""Making a vector environment from an id or a function, with one clear error if that cannot be done."""

import importlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Any

import gymnasium as gym

from ..spaces import space_fault
from ..support import checks
from ..support.limits import MAX_NUM_ENVS
from . import old_api, seeding
from .games import GAMES, GameVectorEnv
from .infos import stackable
from .nesting import foreign_layers, units_fault
from .workers import Workers

# An id, or a function that makes a new environment each time that it is called.
EnvSource = str | Callable[[], Any]
# Begins the `env_id` of a run that was trained on a function.
_FUNCTION = "<function>:"
_EXAMPLE = "such as lambda: RestrictActions(MyEnv(), allowed)"


@contextmanager
def working_directory_importable(folder: str = "") -> Iterator[None]:
    """Let imports find a module in the working directory, as `python -m` would, or in another folder."""
    folder = os.path.abspath(folder)
    sys.path.append(folder)
    try:
        yield
    finally:
        sys.path.remove(folder)


def name_of(source: EnvSource) -> str:
    """Check an id or a function, and name it for run folders and messages."""
    if isinstance(source, str):
        return source
    if not callable(source):
        raise ValueError(
            f"expected an id or a function that makes the environment, {_EXAMPLE}, since several copies are"
            f" needed; got {checks.shown(source)}"
        )
    try:
        inspect.signature(source).bind()
    except TypeError as error:
        raise ValueError(f"the function that makes the environment gets no arguments: {error}") from None
    except ValueError:
        pass  # A compiled function may have no signature.
    while isinstance(source, partial):
        source = source.func
    return _FUNCTION + getattr(source, "__name__", type(source).__name__)


def make_vector(env_id: EnvSource, num_envs: int, **arguments: Any) -> gym.vector.VectorEnv[Any, Any, Any]:
    """Make a vector environment with the interval API and next-step autoreset.

    Each agent of each copy is a sub-environment. `arguments` are those of `gymnasium.make_vec`.
    """
    env, name = make_unchecked(env_id, num_envs, **arguments), name_of(env_id)
    mode = env.metadata.get("autoreset_mode", gym.vector.AutoresetMode.NEXT_STEP)
    if fault := space_fault(env.single_observation_space, env.single_action_space):
        fault = f"does not have the interval API: {fault}. interval_envs.wrappers.RestrictActions can add it"
    elif fault := units_fault(foreign_layers(env)):
        fault = f"cannot be played: {fault}"
    elif mode is not gym.vector.AutoresetMode.NEXT_STEP:
        fault = f"must use next-step autoreset here, but declares {mode}"
    if fault:
        env.close()
        raise ValueError(f"{name} {fault}")
    return env


def make_unchecked(source: EnvSource, num_envs: int, **arguments: Any) -> gym.vector.VectorEnv[Any, Any, Any]:
    """Make a vector environment, whatever its spaces."""
    name = name_of(source)
    if not isinstance(source, str):
        return _copies(source, num_envs, **arguments)
    if name.startswith(_FUNCTION):
        raise ValueError(
            f"this run was trained on the function {name.removeprefix(_FUNCTION)}, which its folder does not"
            " hold. In Python, call evaluate(load_policy(folder), make_env); on the command line, register"
            " the environment and name it as module:id"
        )
    try:
        with working_directory_importable():
            spec, mode = _spec_of(source), arguments.get("vectorization_mode")
            if spec.vector_entry_point and mode not in ("sync", "async"):
                return gym.make_vec(spec, num_envs, **arguments)
            # The spec travels, since a new interpreter may not know the id.
            return _copies(partial(gym.make, spec), num_envs, **arguments)
    except (gym.error.Error, ModuleNotFoundError) as error:
        raise ValueError(f"cannot make the environment {checks.shown(source)}: {error}") from error


def takes_seed(source: EnvSource, seed: int, options: Any = None, **arguments: Any) -> bool:
    """Find whether an environment accepts a large seed, which `np.random.RandomState`, for one, does not.

    A spare copy is tried, since a failed reset can leave an environment or its wrappers unusable.
    """
    if seed < seeding.SMALL_SEEDS:
        return True
    if arguments.get("vectorization_mode") == "async":
        arguments |= {"vectorization_mode": "sync", "vector_kwargs": None}
    with closing(make_unchecked(source, 1, **arguments)) as spare:
        try:
            spare.reset(seed=seed, options=options)
        except Exception:  # Each library has its own exception for this.
            return False
    return True


def _spec_of(env_id: str) -> gym.envs.registration.EnvSpec:
    """As in `gymnasium.make`, `module:id` imports the module, and an id without a version is the latest."""
    module, _, name = env_id.rpartition(":")
    if module:
        importlib.import_module(module)
    versions = {spec.version: key for key, spec in gym.registry.items() if key == f"{name}-v{spec.version}"}
    return gym.spec(versions[max(versions)] if versions else name)  # type: ignore[type-var]


def _copies(
    function: Callable[..., Any],
    num_envs: int,
    vectorization_mode: str | None = None,
    vector_kwargs: Mapping[str, Any] | None = None,
    wrappers: Sequence[Callable[[Any], Any]] = (),
    **arguments: Any,
) -> gym.vector.VectorEnv[Any, Any, Any]:
    num_envs = checks.whole("num_envs", num_envs, 1, MAX_NUM_ENVS)
    make = partial(_single, partial(function, **arguments), wrappers)
    in_workers = vectorization_mode == "async"
    with ExitStack() as opened:
        envs: dict[int, Any] = {}
        for _ in range(min(num_envs, 2) if in_workers else num_envs):
            env = make()
            if id(env.unwrapped) in envs:
                raise ValueError(
                    f"the function returned the same {type(env.unwrapped).__name__} twice. It must make a new"
                    f" environment each time, {_EXAMPLE}"
                )
            envs[id(env.unwrapped)] = env
            opened.callback(env.close)
            if in_workers and isinstance(env, GAMES):
                raise ValueError(
                    "a PettingZoo environment runs in this process: leave out vectorization_mode"
                )
            if in_workers:
                # At once, since a simulator may allow only one instance in a process.
                opened.close()
        if in_workers:
            return Workers(make, num_envs, **vector_kwargs or {})
        if isinstance(env, GAMES):
            vector: Any = GameVectorEnv(list(envs.values()))
        else:
            vector = gym.vector.SyncVectorEnv([partial(envs.get, key) for key in envs], **vector_kwargs or {})  # type: ignore[misc]
        opened.pop_all()
    return vector


def _single(function: Callable[[], Any], wrappers: Sequence[Callable[[Any], Any]]) -> Any:
    env = function()
    if not isinstance(env, (gym.Env, *GAMES)):
        advice = f". {old_api.ADVICE}" if hasattr(env, "step") and not hasattr(env, "num_envs") else ""
        raise ValueError(
            "the function must return one gymnasium.Env or PettingZoo environment, got"
            f" {checks.shown(env)}{advice}"
        )
    for wrapper in wrappers:
        env = wrapper(env)
    return env if isinstance(env, GAMES) else _SubEnvironment(env)


class _SubEnvironment(gym.Wrapper[Any, Any, Any, Any]):
    """Checks what `reset` and `step` return, and passes on only the parts of `info` that we read."""

    def reset(self, **arguments: Any) -> Any:
        return old_api.reset(self.env, **arguments)[0], {}

    def step(self, action: Any) -> Any:
        *outcome, info = old_api.step(self.env, action)
        return *outcome, stackable(info)
