"""One training run: its seeds, its task, its logs, its checkpoints and its folder."""

from __future__ import annotations

import dataclasses
import io
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar, overload

import numpy as np
import torch
from torch import Tensor, nn
from tqdm import tqdm

from ..envs import seeding
from ..envs.making import EnvSource
from ..formats import run_folder, sessions
from ..support import files
from ..support.extras import require
from . import checkpoints
from .environments import Environments
from .logs import Logs
from .settings import Settings
from .task import Task

CURVE_POINTS = 50
_LARGE_BLOCK = 30 * 2**20
# CleanRL's names for two of the episodes' means.
_CHARTS = {"return": "charts/episodic_return", "length": "charts/episodic_length"}
# The environment that `training_on` chose, and whether the run's folder will be kept.
_CALLER: ContextVar[tuple[EnvSource | None, bool]] = ContextVar("caller", default=(None, True))

Script = Callable[..., Any] | files.PathLike
T = TypeVar("T", bound=Environments)


@contextmanager
def training_on(env: EnvSource, keep_folder: bool = True) -> Iterator[None]:
    """Give any baseline's `train(args)` an environment that its settings cannot hold, such as a lambda."""
    token = _CALLER.set((env, keep_folder))
    try:
        yield
    finally:
        _CALLER.reset(token)


class Run(Generic[T]):
    """One training run: its environments, its logs and its folder.

    Use it as `with Run(args, train) as run`; call `log` in the loop and `save` at the end.

    It seeds the global generators of PyTorch, NumPy and Python, and sets PyTorch to one thread. The end of
    the `with` block puts all of that back.

    Args:
        settings: The baseline's `Args`.
        script: The function that trains, or its file. The folder keeps that code, to rebuild the policy from.
        whole_actions: Make `task` an `Environments`, in its own units, and not a `Task`.

    Attributes:
        task: The vector environment to train on.
        folder: The run folder.
        curve: The learning curve so far.
        updates: The gradient updates so far. The baseline adds 1 for each.
    """

    @overload
    def __init__(
        self: Run[Task], settings: Settings, script: Script, whole_actions: Literal[False] = False
    ) -> None: ...

    @overload
    def __init__(
        self: Run[Environments], settings: Settings, script: Script, whole_actions: Literal[True]
    ) -> None: ...

    def __init__(self: Run[Any], settings: Settings, script: Script, whole_actions: bool = False) -> None:
        settings.check()
        if settings.wandb_project_name:
            require("wandb")
        self.settings = settings
        self._script = sessions.script_of(script) if callable(script) else Path(script).read_bytes()
        stamp = time.strftime("%Y%m%d-%H%M%S")
        self.folder = Path(settings.out or f"runs/{settings.method}-seed{settings.seed}-{stamp}")
        if (self.folder / run_folder.RECORD).exists() and not settings.overwrite:
            raise ValueError(
                f"{self.folder} already holds a finished run: choose another --out, or --overwrite"
            )
        self._stored = checkpoints.read(self.folder, settings)
        self._parts: dict[str, Any] = {}
        self.curve: dict[str, list[Any]] = {"step": [], "return": [], "length": [], "success_rate": []}
        self._points = self.updates = 0
        env, self._keeps_folder = _CALLER.get()
        with ExitStack() as undo:
            undo.callback(torch.set_num_threads, torch.get_num_threads())
            undo.callback(seeding.set_global_state, seeding.global_state())
            # More threads only slow networks this small, and would make results depend on the core count.
            torch.set_num_threads(1)
            torch.manual_seed(settings.seed)
            seeding.seed_globals(settings.seed)
            self._started = self._checkpointed = time.perf_counter()
            self._cpu_started = time.process_time()
            self.task: T = (Environments if whole_actions else Task)(settings, env)
            undo.callback(self.task.close)
            self.folder.mkdir(parents=True, exist_ok=True)
            self._logs = Logs(settings, self.folder, self._stored and self._stored["logs"])
            undo.push(lambda error, *_: self._logs.close(failed=error is not None))
            self._bar = tqdm(
                total=self.task.budget,
                initial=self._stored["task"]["steps"] if self._stored else 0,
                desc=settings.method,
                unit="step",
                disable=not settings.progress,
            )
            undo.callback(self._bar.close)
            self._undo = undo.pop_all()

    def __enter__(self) -> Run[T]:
        # PyTorch has no getter for this mode.
        was_flushing = (torch.tensor(1e-30, dtype=torch.float32) * 1e-10).item() == 0
        self._undo.callback(torch.set_flush_denormal, was_flushing)
        # Adam's averages for silent inputs decay into denormal numbers, which are very slow.
        torch.set_flush_denormal(True)
        # Once glibc has seen a large block freed, it stops handing memory back between updates.
        np.empty(_LARGE_BLOCK, np.uint8)
        return self

    def __exit__(self, *exception: Any) -> None:
        self._undo.__exit__(*exception or (None, None, None))

    @property
    def log_due(self) -> bool:
        """Whether the next call of `log` will record, so that costly diagnostics can wait until then."""
        return self._points_due > self._points

    def log(self, **scalars: Tensor | float) -> None:
        """Record metrics if a point of the learning curve is due. It is cheap to call at every step.

        Args:
            **scalars: Numbers, or tensors whose mean is taken. A name without a slash goes under `learner/`.
        """
        task = self.task
        self._bar.update((task.steps if task.running else task.budget) - self._bar.n)
        if not self.log_due:
            return
        self._points = self._points_due
        values = {
            name if "/" in name else f"learner/{name}": torch.as_tensor(value).float().mean().item()
            for name, value in scalars.items()
        }
        if task.finished:
            returns, lengths, solved = np.mean(task.finished, 0).round(4).tolist()
            task.finished.clear()
            point = {"return": returns, "length": lengths, "success_rate": solved if task.has_goal else None}
            for name, value in {"step": task.steps, **point}.items():
                self.curve[name].append(value)
            values |= {f"episodes/{name}": value for name, value in point.items() if value is not None}
            values |= {tag: point[name] for name, tag in _CHARTS.items()}
            self._bar.set_postfix_str(f"return {returns:.1f}", refresh=False)
        counts = {"episodes/violations": task.violations, "episodes/trapped": task.trapped}
        self._logs.write({**counts, "charts/SPS": task.steps / self._seconds, **values}, task.steps)

    def resume(self, **parts: Any) -> bool:
        """Name what checkpoints hold, and continue from the folder's checkpoint if it has one.

        The step count, the learning curve and the random state are restored too. Episodes start anew.

        Args:
            **parts: Objects with `state_dict` and `load_state_dict`, such as the agent and its optimizer.

        Returns:
            Whether there was a checkpoint.
        """
        self._parts, stored, self._stored = parts, self._stored, None
        if stored is None:
            return False
        try:
            if stored["shapes"] != self._shapes():
                raise ValueError("the environment's spaces have changed")
            for name, part in parts.items():
                part.load_state_dict(stored["parts"][name])
        except (KeyError, ValueError, RuntimeError) as error:
            raise ValueError(
                f"{self.folder / run_folder.CHECKPOINT} does not fit this run: {error}."
                " To start afresh, choose another --out, or delete that file"
            ) from error
        seeding.set_global_state(stored["random"])
        self.task.load_state_dict(stored["task"])
        self.curve, self._points = stored["curve"], stored["points"]
        self._started -= stored["seconds"]
        self._cpu_started -= stored.get("cpu_time", stored["seconds"])
        self.updates = stored.get("updates", 0)
        self._say(f"resuming {self.folder} at step {self.task.steps:,}")
        return True

    def checkpoint(self, every_seconds: float) -> None:
        """Write what `resume` was given to the run folder, if that is due. Call it after each update.

        Args:
            every_seconds: The least time between two checkpoints.
        """
        if not self._parts:
            raise RuntimeError("call run.resume(agent=agent, ...) first, to name what a checkpoint holds")
        if not self._keeps_folder or time.perf_counter() - self._checkpointed < every_seconds:
            return
        for part in self._parts.values():
            if isinstance(part, nn.Module):
                self._check_weights(part)
        if not self.settings.out and not (self.folder / run_folder.CHECKPOINT).exists():
            self._say(f"if this run is stopped, resume it by adding --out {self.folder}")
        state = {
            "shapes": self._shapes(),
            "parts": {name: part.state_dict() for name, part in self._parts.items()},
            "task": self.task.state_dict(),
            "logs": self._logs.state_dict(),
            "random": seeding.global_state(),
            "curve": self.curve,
            "points": self._points,
            "seconds": self._seconds,
            "cpu_time": self._cpu_time,
            "updates": self.updates,
        }
        checkpoints.write(self.folder, self.settings, state)
        self._checkpointed = time.perf_counter()

    def save(self, agent: nn.Module) -> None:
        """Finish the run folder, and remove its checkpoint.

        Args:
            agent: The trained `Agent`. Weights that are not finite are refused.
        """
        self._check_weights(agent)
        self.log()
        settings, task = self.settings, self.task
        record = {
            "format": run_folder.FORMAT,
            "method": settings.method,
            "env_id": settings.env_id,
            "seed": settings.seed,
            "total_timesteps": settings.total_timesteps,
            "steps": task.steps,
            "simulator_steps": task.simulator_steps,
            "updates": self.updates or None,
            "violations": task.violations,
            "trapped": task.trapped,
            "cpu_time": round(self._cpu_time, 2),
            "wall_time": round(self._seconds, 2),
            "versions": run_folder.versions(),
            "settings": {**settings.to_json(), "out": None},
            "flags": settings.flags(),
            "spaces": dataclasses.asdict(task.spaces),
            "curve": self.curve,
        }
        if isinstance(task, Task):
            record |= {"encoder": dataclasses.asdict(task.encoder), "components": task.components}
        weights = checkpoints.serialized({name: tensor.cpu() for name, tensor in agent.state_dict().items()})
        (self.folder / run_folder.RECORD).unlink(missing_ok=True)
        self._logs.remove_stale()
        files.write_atomically(self.folder / run_folder.WEIGHTS, weights)
        if task.examples:
            file, rows = io.BytesIO(), task.examples
            np.savez_compressed(file, **{key: [row[key] for row in rows] for key in rows[0]})  # type: ignore[arg-type]
            files.write_atomically(self.folder / run_folder.EXAMPLES, file.getvalue())
        files.write_atomically(self.folder / run_folder.SCRIPT, self._script)
        files.write_json(self.folder / run_folder.RECORD, record)
        checkpoints.remove(self.folder)
        self._bar.close()
        self._say(f"saved {self.folder}")
        if task.trapped:
            cause = f" The first cause: {task.trapped_by}" if task.trapped_by else ""
            warnings.warn(
                f"{task.trapped:,} of {task.simulator_steps:,} training steps were trapped: no action was"
                f" allowed, so a limit may have been broken.{cause}",
                stacklevel=2,
            )

    @property
    def _points_due(self) -> int:
        return self.task.steps * CURVE_POINTS // self.task.budget if self.task.running else CURVE_POINTS

    @property
    def _seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def _cpu_time(self) -> float:
        return time.process_time() - self._cpu_started

    def _shapes(self) -> tuple[Any, ...]:
        spaces = self.task.spaces
        return {key: each.shape for key, each in spaces.observation.items()}, spaces.low, spaces.high

    def _say(self, message: str) -> None:
        if self.settings.progress and self._keeps_folder:
            tqdm.write(message, file=sys.stderr)

    def _check_weights(self, agent: nn.Module) -> None:
        # A buffer may hold infinities on purpose, as a mask or a bound.
        faults = [(name, each, ~each.isfinite()) for name, each in agent.named_parameters()]
        for name, tensor, wrong in faults + [
            (name, each, each.isnan()) for name, each in agent.named_buffers()
        ]:
            if wrong.any():
                raise ValueError(
                    f"training diverged: the agent's {name} is not finite ({tensor[wrong][0].item()}) at step"
                    f" {self.task.steps:,}, so it is not saved; lower the learning rate"
                )
