"""Each sub-environment's own `info`, out of a vector environment's.

Gymnasium stacks a key's values in the type of the first, so that 0.9 becomes 0 beside another's 0.
"""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

Info = dict[str, Any]
_ABSENT = object()


class OwnInfos:
    """In one process it notes what each sub-environment returns. Other processes' values are out of reach."""

    def __init__(self, container: Any = None) -> None:
        self._in_workers = isinstance(container, gym.vector.AsyncVectorEnv)
        self._latest: dict[int, Info] = {}
        self._last_step: dict[int, Info] = {}
        if isinstance(container, gym.vector.SyncVectorEnv):
            # Their methods are replaced, so that the container's `envs` stay the user's own objects.
            env: Any
            for index, env in enumerate(container.envs):
                env.reset = partial(_noting, env.reset, index, [self._latest])
                env.step = partial(_noting, env.step, index, [self._latest, self._last_step])

    def split(self, info: Info, num_envs: int, final: bool = False) -> list[Info]:
        """`final` says that this is the `final_info` of a same-step restart."""
        returned = self._last_step if final else self._latest
        return [self._own(info, index, returned.get(index)) for index in range(num_envs)]

    def _own(self, info: Info, index: int, returned: Any) -> Info:
        own = _Doubtful() if self._in_workers else {}
        for key, values in info.items():
            marks = info.get(f"_{key}")
            if (str(key).startswith("_") and key[1:] in info) or (marks is not None and not marks[index]):
                continue
            original = returned.get(key, _ABSENT) if isinstance(returned, Mapping) else _ABSENT
            if isinstance(values, dict):
                own[key] = self._own(values, index, original)
                continue
            own[key] = original if _was_cast(original, values[index]) else values[index]
            if isinstance(own, _Doubtful) and marks is not None and marks[:index].any():  # noqa: SIM102
                if np.asarray(values).dtype.kind in "biu" and key != "action_mask":
                    own.doubtful += (key,)
        return own


def _was_cast(original: Any, stacked: Any) -> bool:
    """False where a vector wrapper has put another value in the original's place."""
    if original is _ABSENT or not isinstance(stacked, np.ndarray | np.generic):
        return False
    given = np.asarray(original)
    if given.dtype == stacked.dtype or given.shape != stacked.shape:
        return False
    return given.astype(stacked.dtype).tobytes() == stacked.tobytes()


def _noting(method: Callable[..., Any], index: int, notes: list[Any], *arguments: Any, **named: Any) -> Any:
    result = method(*arguments, **named)
    for each in notes:
        each[index] = result[-1]
    return result


class _Doubtful(dict[str, Any]):
    """Warns when an entry is read that may have lost a fraction."""

    doubtful: tuple[str, ...] = ()

    def __getitem__(self, key: str) -> Any:
        if key in self.doubtful:
            warnings.warn(
                f"AsyncVectorEnv stacked info[{key!r}] as {super().__getitem__(key).dtype}, the type of"
                " the first sub-environment's value, so another's fraction would be lost. Report it as a"
                " float everywhere, or wrap each environment in RestrictActions and then make the vector",
                stacklevel=2,
            )
        return super().__getitem__(key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401
