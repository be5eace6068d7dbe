"""One training run: its seeds, its task, its logs, its checkpoints and its folder."""

from __future__ import annotations

import dataclasses
import io
import json
import signal
import sys
import tempfile
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar, overload

import numpy as np
import torch
from torch import Tensor, nn
from tqdm import tqdm

from ..envs import seeding
from ..envs.infos import core_of
from ..envs.pitfalls import warn_if_trapped
from ..evaluation.playing import evaluate
from ..evaluation.tracks import FIRST_SEEDS, TRACKS, Track, get_track
from ..formats import run_folder, sessions, values
from ..support import files
from ..support.extras import require
from . import checkpoints
from .environments import Environments
from .loading import policy_of, start_from_earlier
from .logs import Logs, dispensable
from .policy import why_not_exportable
from .settings import Settings
from .task import Task

CURVE_POINTS = 50
_LARGE_BLOCK = 30 * 2**20
# CleanRL's names for two of the episodes' means.
_CHARTS = {"return": "charts/episodic_return", "length": "charts/episodic_length"}

Script = Callable[..., Any] | files.PathLike
T = TypeVar("T", bound=Environments)


class Run(Generic[T]):
    """One training run: its environments, its logs and its folder.

    Use it as `with Run(args, train) as run`; call `log` in the loop and `save` at the end.

    It seeds the global generators of PyTorch, NumPy and Python. It also sets PyTorch to one thread and has it
    flush denormal numbers, except while the environment's code runs. The end of the block puts all that back.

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
        self._parts: dict[str, Any] = {}
        if not whole_actions:
            self._refuse_without_parts()
        stamp = f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}"
        self.folder = Path(settings.out or f"runs/{settings.method}-seed{settings.seed}-{stamp}")
        if settings.start_from and Path(settings.start_from).resolve() == self.folder.resolve():
            raise ValueError(
                "start_from is this run's own folder, and must stay as it is: choose another --out"
            )
        self._is_temporary = isinstance(values.meant(settings.out), tempfile.TemporaryDirectory)
        self.curve: dict[str, list[Any]] = {"step": [], "return": [], "length": [], "success_rate": []}
        self._validation: dict[str, list[Any]] = {"step": [], "return": []}
        # The files of the weights that were best in validation.
        self._best: dict[str, bytes] = {}
        self._points = self.updates = 0
        with ExitStack() as undo:
            undo.enter_context(run_folder.claimed(self.folder, settings.overwrite))
            self._stored = checkpoints.read(self.folder, settings)
            undo.callback(seeding.set_global_state, seeding.global_state())
            torch.manual_seed(settings.seed)
            seeding.seed_globals(settings.seed)
            self._started = self._checkpointed = time.perf_counter()
            self._cpu_started = time.process_time()
            self.task: T = (Environments if whole_actions else Task)(settings)
            undo.callback(self.task.close)
            if whole_actions and (cause := why_not_exportable(self.task.observation, self.task.spaces)):
                warnings.warn(
                    f"this policy will work in Python, but will not export to ONNX: {cause}", stacklevel=2
                )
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
        # PyTorch has no getter for the second.
        was_flushing = (torch.tensor(1e-30, dtype=torch.float32) * 1e-10).item() == 0
        self._users_settings = torch.get_num_threads(), was_flushing
        self._undo.callback(_configure_torch, *self._users_settings)
        _configure_torch()
        if core_of(self.task.env) is None:
            self.task.around_calls = self._in_users_code
        is_main_thread = threading.current_thread() is threading.main_thread()
        if is_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            self._undo.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, self._interrupt))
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
        self._refuse_without_parts()
        self._bar.update((task.steps if task.running else task.budget) - self._bar.n)
        if not self.log_due:
            return
        self._points = self._points_due
        logged = {
            name if "/" in name else f"learner/{name}": torch.as_tensor(value).float().mean().item()
            for name, value in scalars.items()
        }
        if task.finished:
            returns, lengths, solved = np.mean(task.finished, 0).round(4).tolist()
            task.finished.clear()
            point = {"return": returns, "length": lengths, "success_rate": solved if task.has_goal else None}
            for name, value in {"step": task.steps, **point}.items():
                self.curve[name].append(value)
            logged |= {f"episodes/{name}": value for name, value in point.items() if value is not None}
            logged |= {tag: point[name] for name, tag in _CHARTS.items()}
            self._bar.set_postfix_str(f"return {returns:.1f}", refresh=False)
        counts = {"episodes/violations": task.violations, "episodes/trapped": task.trapped}
        self._logs.write({**counts, "charts/SPS": task.steps / self._seconds, **logged}, task.steps)

    def resume(self, **parts: Any) -> bool:
        """Name what checkpoints hold, and continue from the folder's checkpoint, or else from `start_from`.

        A checkpoint also restores the counters, the curves and the random state. Episodes start anew.

        Args:
            **parts: Objects with `state_dict` and `load_state_dict`, such as optimizers or a replay buffer.
                The `Agent` must be named `agent`. `start_from` sets only those that are a `torch.nn.Module`.

        Returns:
            Whether there was a checkpoint.
        """
        self._parts, stored, self._stored = parts, self._stored, None
        self._refuse_without_parts()
        if stored is None:
            if self.settings.start_from:
                start_from_earlier(self.settings, self.task.spaces, self._modules)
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
        self._validation, self._best = stored.get("validation", (self._validation, self._best))
        self._say(f"resuming {self.folder} at step {self.task.steps:,}")
        return True

    def checkpoint(self, every_seconds: float) -> None:
        """Validate, and write what `resume` was given to the folder, if due. Call it after each update."""
        if not self._parts:
            raise RuntimeError("call run.resume(agent=agent, ...) first, to name what a checkpoint holds")
        if every := self.settings.validation_every:
            self._validate_unless_since(self.task.steps // every * every)
        if self._is_temporary or time.perf_counter() - self._checkpointed < every_seconds:
            return
        for module in self._modules.values():
            self._check_weights(module)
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
            "validation": (self._validation, self._best),
        }
        if "agent" in self._modules:
            # So that a stopped run opens as a policy.
            state |= {"record": self._record(), "files": self._files(self._best or self._weights())}
        with dispensable("the checkpoint"):
            checkpoints.write(self.folder, self.settings, state)
        self._checkpointed = time.perf_counter()

    def save(self, agent: nn.Module) -> None:
        """Finish the run folder, and remove its checkpoint.

        Args:
            agent: The trained `Agent`. Weights that are not finite are refused. With `validation_every`, the
                weights that were best in validation are saved instead.
        """
        task = self.task
        self._check_weights(agent)
        self.log()
        self._parts["agent"] = agent
        if self.settings.validation_every:
            self._validate_unless_since(task.steps)
        record, contents = self._record(), self._files(self._best or self._weights())
        try:
            run_folder.publish(self.folder, record, contents)
        except OSError as error:
            fault = f"cannot write {self.folder} ({error.strerror}), which stays as it was"
            with suppress(OSError):
                spare = Path(tempfile.mkdtemp(prefix="interval-envs-run-"))
                run_folder.publish(spare, record, contents)
                fault += f"; the run is in {spare}"
            raise OSError(error.errno, fault) from error
        self._logs.remove_stale()
        checkpoints.remove(self.folder)
        self._bar.close()
        self._say(f"saved {self.folder}")
        warn_if_trapped(task.trapped, task.simulator_steps, "training", task.trapped_by)

    def _record(self) -> dict[str, Any]:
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
        if settings.validation_every:
            record["validation"] = self._validation
        if isinstance(task, Task):
            record |= {"encoder": dataclasses.asdict(task.encoder), "components": task.components}
        return json.loads(json.dumps(record))

    def _weights(self) -> dict[str, bytes]:
        others = {name: module.state_dict() for name, module in self._modules.items()}
        agent = {name: tensor.cpu() for name, tensor in others.pop("agent").items()}
        states = {run_folder.WEIGHTS: agent, **({run_folder.MODULES: others} if others else {})}
        return {name: checkpoints.serialized(state) for name, state in states.items()}

    def _files(self, weights: dict[str, bytes]) -> dict[str, bytes]:
        contents = {**weights, run_folder.SCRIPT: self._script}
        if rows := self.task.examples:
            file = io.BytesIO()
            np.savez_compressed(file, **{key: [row[key] for row in rows] for key in rows[0]})  # type: ignore[arg-type]
            contents[run_folder.EXAMPLES] = file.getvalue()
        return contents

    def _validate_unless_since(self, step: int) -> None:
        steps, returns = self._validation["step"], self._validation["return"]
        if (steps[-1] if steps else 0) >= step:
            return
        self._check_weights(self._parts["agent"])
        weights, started = self._weights(), time.process_time()
        with self._in_users_code(), seeding.GlobalStream(0):
            policy = policy_of(self.folder, self._record(), self._files(weights))
            found = _validation_return(policy, self.settings, self.task.num_envs)
        self._cpu_started += time.process_time() - started
        if found >= max(returns, default=found):
            self._best = weights
        steps.append(self.task.steps)
        returns.append(found)
        self._logs.write({"validation/return": found}, self.task.steps)

    def _refuse_without_parts(self) -> None:
        for name in ("start_from", "validation_every"):
            if getattr(self.settings, name) and "agent" not in self._parts:
                raise ValueError(
                    f"{self.settings.method} does not support {name}. interval-ppo and the methods of sac.py"
                    " do, like any that takes whole actions and calls run.resume and run.checkpoint"
                )

    @contextmanager
    def _in_users_code(self) -> Iterator[None]:
        self._interrupted = False
        _configure_torch(*self._users_settings)
        try:
            # This also lifts a baseline's `no_grad`.
            with torch.inference_mode(False):
                yield
        finally:
            _configure_torch()
        if self._interrupted:
            # The simulator caught it, as a bare `except` does.
            raise KeyboardInterrupt

    def _interrupt(self, *_: Any) -> None:
        self._interrupted = True
        raise KeyboardInterrupt

    @property
    def _modules(self) -> dict[str, nn.Module]:
        return {name: part for name, part in self._parts.items() if isinstance(part, nn.Module)}

    @property
    def _points_due(self) -> int:
        return self.task.steps * CURVE_POINTS // self.task.budget if self.task.running else CURVE_POINTS

    @property
    def _seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def _cpu_time(self) -> float:
        return self.task.cpu_time() - self._cpu_started

    def _shapes(self) -> tuple[Any, ...]:
        spaces = self.task.spaces
        return {key: each.shape for key, each in spaces.observation.items()}, spaces.low, spaces.high

    def _say(self, message: str) -> None:
        if self.settings.progress and not self._is_temporary:
            tqdm.write(message, file=sys.stderr)

    def _check_weights(self, agent: nn.Module) -> None:
        parameters = dict(agent.named_parameters())
        for name, tensor in [*parameters.items(), *agent.named_buffers()]:
            # A buffer may hold infinities on purpose, as a mask or a bound.
            wrong = ~tensor.isfinite() if name in parameters else tensor.isnan()
            if wrong.any():
                raise ValueError(
                    f"training diverged: the agent's {name} is not finite ({tensor[wrong][0].item()}) at step"
                    f" {self.task.steps:,}, so it is not saved; lower the learning rate"
                )


def _validation_return(policy: Any, settings: Settings, num_envs: int) -> float:
    """The mean return on the first validation episodes, in copies made as those for training are."""
    source, count = values.meant(settings.env_id), settings.validation_episodes
    if source in TRACKS.values():
        track = get_track(source, "validation")
    else:
        first, arguments = FIRST_SEEDS["validation"], {"vectorization_mode": settings.vectorization_mode}
        track = Track(settings.env_id, source, range(first, first + count), arguments)
    # Training has warnings of its own for what is wrong with the environment.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        episodes = evaluate(policy, track, episodes=count, num_envs=num_envs, progress=False)
    return episodes.summary()["return"]


def _configure_torch(threads: int = 1, flush_denormals: bool = True) -> None:
    # More threads only slow networks this small, and would make results depend on the core count.
    if threads != torch.get_num_threads():
        torch.set_num_threads(threads)
    # Adam's averages for silent inputs decay into denormal numbers, which are very slow.
    torch.set_flush_denormal(flush_denormals)
