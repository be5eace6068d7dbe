"""The one reading of a vector environment's `info`, for wrappers, training and evaluation alike."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode

from .core import Core

# Set in a vector environment's metadata, it says that `info["idle"]` marks the rows that took no step.
IDLE_ROWS = "idle_slots"
# Set there, it says that the unwrapped environment is a `games.GameVectorEnv`.
AGENT_ROWS = "agent_rows"
_FLAGS = ("violation", "trapped", "is_success")


def autoreset_mode(env: Any) -> AutoresetMode:
    """The environment's own word comes first: Gymnasium's containers can share one class's metadata."""
    mode = getattr(env.unwrapped, "autoreset_mode", None)
    return AutoresetMode(mode or env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP))


def core_of(env: Any) -> Core | None:
    """The simulation under one of this package's environments."""
    core = getattr(env.unwrapped, "core", None)
    return core if isinstance(core, Core) else None


def stackable(info: Mapping[str, Any]) -> dict[str, Any]:
    """What we read of one environment's `info`. The rest may have any type and shape, or not even pickle."""
    kept = {"trapped_by": info["trapped_by"]} if "trapped_by" in info else {}
    for key in _FLAGS:
        if key in info:
            if type(value := info[key]) is not bool and np.size(value) != 1:
                raise ValueError(
                    f"info[{key!r}] must be one truth value a step, got the shape {np.shape(value)}"
                )
            kept[key] = value if type(value) is bool else bool(np.ravel(value)[0])
    return kept


def flag(info: Mapping[str, Any], key: str, among: np.ndarray) -> np.ndarray:
    """The rows of `among` in whose step `key` was true. After a same-step restart it is in `final_info`."""
    found = np.zeros(len(among), np.bool_)
    if key in info:
        values = np.asarray(info[key])
        if values.size != len(among):
            raise ValueError(
                f"info[{key!r}] must be one truth value a step, got the shape {values.shape[1:]}"
            )
        found = values.reshape(-1).astype(np.bool_) & among
    if "final_obs" in info and "final_info" in info:
        ended = info["_final_info"]
        found = np.where(ended, flag(info["final_info"], key, among), found)
    return found


def trap_cause(info: Mapping[str, Any], trapped: np.ndarray) -> str:
    """What the environment blames for the first of the `trapped` rows, if anything."""
    return str(info["trapped_by"][trapped.argmax()] or "") if "trapped_by" in info and trapped.any() else ""


class Outcome(NamedTuple):
    """One step, with an entry for each sub-environment."""

    live: np.ndarray  # False where it only restarted or waited: that is no step of any episode
    ended: np.ndarray
    violation: np.ndarray
    trapped: np.ndarray
    solved: np.ndarray  # `is_success` was true at this step or an earlier one of the episode


class InfoReader:
    """Follows one vector environment. Call `restart` after `reset`, and `read` or `live` after `step`."""

    def __init__(self, env: Any) -> None:
        core = core_of(env)
        # Anyone else's `idle` means something of their own.
        self._told_idle = bool(env.metadata.get(IDLE_ROWS) or (core is not None and core.multi_agent))
        self._next_step = autoreset_mode(env) is AutoresetMode.NEXT_STEP
        self.has_goal = False
        # The sub-environments whose next action will be ignored, as far as that can be known beforehand.
        self.restarting = np.zeros(env.num_envs, np.bool_)
        self._solved = self.restarting.copy()
        # Those whose action has been played, and has no outcome until the other agents have moved.
        self.waiting = self.restarting.copy()
        self._games = env.unwrapped if env.metadata.get(AGENT_ROWS) else None

    def restart(self, restarted: np.ndarray | None = None) -> None:
        kept = False if restarted is None else ~restarted
        self.restarting, self._solved = self.restarting & kept, self._solved & kept
        self._follow_games()

    def live(self, ended: np.ndarray, info: Mapping[str, Any]) -> np.ndarray:
        live = ~(info["idle"] if self._told_idle and "idle" in info else self.restarting)
        if self._next_step:
            self.restarting = ended.copy()
        self._follow_games()
        return live

    def read(self, terminated: np.ndarray, truncated: np.ndarray, info: Mapping[str, Any]) -> Outcome:
        ended = terminated | truncated
        live = self.live(ended, info)
        self.has_goal |= "is_success" in info or "is_success" in info.get("final_info", ())
        solved = self._solved | flag(info, "is_success", live)
        self._solved = solved & ~ended
        return Outcome(live, ended, flag(info, "violation", live), flag(info, "trapped", live), solved)

    def _follow_games(self) -> None:
        if self._games is not None:
            self.restarting, self.waiting = ~self._games.acting, self._games.waiting.copy()
