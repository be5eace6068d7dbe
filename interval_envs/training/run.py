"""One training run: its seeds, its task, its logs and its folder."""

from __future__ import annotations

import dataclasses
import io
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.tensorboard import SummaryWriter
from tqdm import tqdm

from ..formats import run_folder, sessions
from ..support import files
from .settings import Settings
from .task import Task

CURVE_POINTS = 50
_LARGE_BLOCK = 30 * 2**20


class Run:
    """Use it as `with Run(args, train) as run`; call `log` in the loop and `save` at the end.

    `script` is the function that trains, or its file. The folder keeps that code, to rebuild the policy from.
    """

    def __init__(self, settings: Settings, script: Callable[..., Any] | files.PathLike) -> None:
        settings.check()
        self.settings = settings
        self._script = sessions.script_of(script) if callable(script) else Path(script).read_bytes()
        stamp = time.strftime("%Y%m%d-%H%M%S")
        self.folder = Path(settings.out or f"runs/{settings.method}-seed{settings.seed}-{stamp}")
        if (self.folder / run_folder.RECORD).exists() and not settings.overwrite:
            raise ValueError(
                f"{self.folder} already holds a finished run: choose another --out, or --overwrite"
            )
        # More threads only slow networks this small, and would make results depend on the core count.
        torch.set_num_threads(1)
        torch.manual_seed(settings.seed)
        self._started = time.perf_counter()
        self.task = Task(settings)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.curve: dict[str, list[Any]] = {"step": [], "return": [], "length": [], "success_rate": []}
        self._points = 0
        self._old_logs = list(self.folder.glob("events.out.tfevents.*"))
        self._writer = SummaryWriter(str(self.folder))
        self._bar = tqdm(
            total=self.task.budget, desc=settings.method, unit="step", disable=not settings.progress
        )

    def __enter__(self) -> Run:
        # Adam's averages for silent inputs decay into denormal numbers, which are very slow.
        torch.set_flush_denormal(True)
        # Once glibc has seen a large block freed, it stops handing memory back between updates.
        np.empty(_LARGE_BLOCK, np.uint8)
        return self

    def __exit__(self, *exception: object) -> None:
        torch.set_flush_denormal(False)
        self._bar.close()
        self._writer.close()
        self.task.env.close()

    def log(self, **scalars: Tensor | float) -> None:
        """Cheap to call at every step: it records only when a point of the learning curve is due."""
        task = self.task
        due = task.steps * CURVE_POINTS // task.budget if task.running else CURVE_POINTS
        if due <= self._points:
            return
        self._points = due
        values = {
            f"learner/{name}": torch.as_tensor(value).float().mean().item() for name, value in scalars.items()
        }
        if task.finished:
            returns, lengths, solved = np.mean(task.finished, 0).round(4).tolist()
            task.finished.clear()
            point = {"return": returns, "length": lengths, "success_rate": solved if task.has_goal else None}
            for name, value in {"step": task.steps, **point}.items():
                self.curve[name].append(value)
            values |= {f"episodes/{name}": value for name, value in point.items() if value is not None}
            self._bar.set_postfix_str(f"return {returns:.1f}", refresh=False)
        for name, value in {**values, "episodes/violations": task.violations}.items():
            self._writer.add_scalar(name, value, task.steps)
        self._bar.update((task.steps if task.running else task.budget) - self._bar.n)

    def save(self, agent: nn.Module) -> None:
        self.log()
        settings = self.settings
        record = {
            "format": run_folder.FORMAT,
            "method": settings.method,
            "env_id": settings.env_id,
            "seed": settings.seed,
            "total_timesteps": settings.total_timesteps,
            "steps": self.task.steps,
            "violations": self.task.violations,
            "wall_time": round(time.perf_counter() - self._started, 2),
            "versions": run_folder.versions(),
            "settings": {**settings.to_json(), "out": None},
            "flags": settings.flags(),
            "encoder": dataclasses.asdict(self.task.encoder),
            "components": self.task.components,
            "curve": self.curve,
        }
        weights = io.BytesIO()
        torch.save({name: tensor.cpu() for name, tensor in agent.state_dict().items()}, weights)
        for stale in (self.folder / run_folder.RECORD, *self._old_logs):
            stale.unlink(missing_ok=True)
        files.write_atomically(self.folder / run_folder.WEIGHTS, weights.getvalue())
        files.write_atomically(self.folder / run_folder.SCRIPT, self._script)
        files.write_json(self.folder / run_folder.RECORD, record)
        self._bar.close()
        if settings.progress:
            print(f"saved {self.folder}", file=sys.stderr)
