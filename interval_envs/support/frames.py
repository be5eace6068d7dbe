"""All that reads stack frames. Each use keeps a released behaviour, where no argument can be passed."""

import dataclasses
import inspect
import sys
import traceback
from collections.abc import Collection, Iterator
from itertools import islice
from types import FrameType, TracebackType
from typing import Any

import gymnasium as gym

# Input is handed on to these, so their errors are not the user's bugs.
_LIBRARIES = {
    *("interval_envs", "benchmark", "gymnasium", "pettingzoo", "numpy", "numba", "scipy", "torch", "tyro"),
    *("matplotlib", "PIL", "pygame", "imageio", "optuna", "ray", "tensorboard", "wandb"),
    *sys.stdlib_module_names,
}


def callers() -> Iterator[FrameType]:
    """The frames outside this module, innermost first."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals is not globals():
            yield frame
        frame = frame.f_back


def being_replaced() -> Any:
    """For `__new__`: the object of which `dataclasses.replace` is making a copy, or None."""
    caller = next(islice(callers(), 1, None))
    return caller.f_locals[caller.f_code.co_varnames[0]] if caller.f_globals is vars(dataclasses) else None


def last_user_call(error: BaseException) -> TracebackType | None:
    """The traceback's innermost entry in the user's code. A baseline counts as theirs, since they edit it."""
    found, entry = None, error.__traceback__
    while entry is not None:
        # Generated code may have no module.
        module = entry.tb_frame.f_globals.get("__name__", "builtins")
        if module.partition(".")[0] not in _LIBRARIES or module.startswith("interval_envs.baselines."):
            found = entry
        entry = entry.tb_next
    return found


def is_bad_input(error: Exception, settings_type: type, readers: Collection[str]) -> bool:
    """Whether an error is a refusal by the settings, or by a function named in `readers`, and so no bug."""
    if (call := last_user_call(error)) is None:
        return True
    frame, callee = call.tb_frame, call.tb_next
    if frame.f_code.co_name in ("check", "__post_init__") and isinstance(
        frame.f_locals.get("self"), settings_type
    ):
        return callee is not None or "raise " in (traceback.extract_tb(call)[0].line or "")
    return callee is not None and callee.tb_frame.f_code.co_qualname in readers


def time_limit_of_make() -> int | None:
    """For an environment's `__init__`: the `max_episode_steps` that `gym.make` does not pass on."""
    maker = _constructing(callers())
    given = maker.f_locals if maker is not None and maker.f_code is gym.make.__code__ else {}
    return given.get("max_episode_steps") or getattr(given.get("env_spec"), "max_episode_steps", None)


def constructing_object() -> Any:
    """For a function that wraps an `__init__`: the object whose method is making the instance, or None."""
    maker = _constructing(islice(callers(), 1, None))
    return None if maker is None else maker.f_locals.get("self")


def _constructing(frames: Iterator[FrameType]) -> FrameType | None:
    return next((frame for frame in frames if frame.f_code.co_name != "__init__"), None)


def objects_calling(methods: Collection[Any]) -> Iterator[Any]:
    """The objects that are running one of these methods, such as the wrappers around a `step`."""
    # By identity: hashing a code object is slow.
    wanted = [id(method.__code__) for method in methods]
    return (frame.f_locals["self"] for frame in callers() if id(frame.f_code) in wanted)
