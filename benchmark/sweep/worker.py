"""The process of one run: train, evaluate, and write the result into a folder."""

import json
import os
import pickle
import runpy
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import psutil

from interval_envs import __version__, evaluate, get_track
from interval_envs.envs.seeding import seed_globals
from interval_envs.formats import run_folder
from interval_envs.support import files

from ..policy_sources import policy_of_run
from ..schemas import validate
from .inputs import InputRecorder
from .jobs import LOG, RESULT, Job
from .output_folder import TRAINED
from .results import COSTS, Result, curve_of, track_result

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def work(job: Job, folder: Path, parent: int) -> NoReturn:
    """Run the job as this whole process. Its output goes to the folder's log."""
    status = 1
    try:
        _detach(folder, parent)
        _train_and_evaluate(job, folder)
        status = 0
    except SystemExit as stop:
        cause = stop.code if isinstance(stop.code, str) else f"the script exited with status {stop.code}"
        print(cause, file=sys.stderr)
    except BaseException as error:
        traceback.print_exc()
        if isinstance(error, FileNotFoundError) and str(folder) in str(error):
            missing = str(error).replace(f"{folder}{os.sep}", "")
            print(f"{missing}: if it lies beside your module, list it in the suite's `files`")
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)


def note_exit(folder: Path, status: int | None) -> bool:
    """Whether a worker left a result. A signal leaves no trace in the log, so it is written there."""
    if status is not None and status < 0:
        with open(folder / LOG, "a", encoding="utf-8") as log:
            log.write(f"\nthe run was killed by signal {-status}\n")
    return status == 0 and (folder / RESULT).is_file()


def kill_group(leader: int) -> None:
    """End a worker and whatever it started."""
    for kill in (getattr(os, "killpg", os.kill), os.kill):
        try:
            kill(leader, getattr(signal, "SIGKILL", signal.SIGTERM))
            return
        except (ProcessLookupError, PermissionError):
            continue


def _detach(folder: Path, parent: int) -> None:
    if hasattr(os, "setsid"):
        os.setsid()
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_DFL)
    log = os.open(folder / LOG, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
    for stream in (1, 2):
        os.dup2(log, stream)
    sys.stdout = sys.stderr = open(log, "w", buffering=1, encoding="utf-8", errors="replace")  # noqa: SIM115

    def outlive_nobody() -> None:
        # On Windows, a process's parent id stays the same when the parent dies.
        with suppress(psutil.NoSuchProcess):
            watched = psutil.Process(parent)
            while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        kill_group(os.getpid())

    threading.Thread(target=outlive_nobody, daemon=True).start()


def _train_and_evaluate(job: Job, folder: Path) -> None:
    if job.version != __version__:
        raise SystemExit(f"this machine has interval-envs {__version__}, but the sweep needs {job.version}")
    for name, content in job.attachments.items():
        (folder / name).write_bytes(content)
    # A module is imported from where it lies, so that it finds the files beside it.
    origins = [each for each in job.origins if _holds_attachments(Path(each), job)][:1]
    sys.dont_write_bytecode = True
    sys.path[:0] = [*origins, str(folder), *([job.import_folder] if job.import_folder else [])]
    inputs = InputRecorder(folder)
    if job.script is not None and not (folder / TRAINED).exists():
        started = time.perf_counter()
        seed_globals(job.seed)
        _train(job, job.script, folder)
        inputs.save()
        files.write_atomically(folder / TRAINED, f"{time.perf_counter() - started:.2f}")
    record = {} if job.script is None else run_folder.read_record(folder)
    seed_globals(job.seed)
    policy = job.method if job.script is None else policy_of_run(folder)
    tracks = {name: track_result(name, evaluate(policy, get_track(name, job.split))) for name in job.tracks}
    result = {
        **_heading(job),
        "split": job.split,
        "fingerprint": job.fingerprint,
        "wall_time": None if job.script is None else float((folder / TRAINED).read_text()),
        "training_violations": record.get("violations"),
        **{key: record.get(key) for key in COSTS},
        "curve": curve_of(record),
        "tracks": tracks,
    }
    # What a script reported must not make the whole sweep unreadable.
    validate(Result, json.loads(json.dumps(result)), "the run's record", run_folder.FORMAT)
    inputs.save()
    for origin in origins:
        inputs.copy_data(Path(origin))
    files.write_json(folder / RESULT, result)


def _heading(job: Job) -> dict[str, Any]:
    keys = ("method", "env_id", "seed", "total_timesteps")
    return {"format": run_folder.FORMAT, **{key: getattr(job, key) for key in keys}}


def _holds_attachments(origin: Path, job: Job) -> bool:
    """False once one has been edited, since a sweep goes on with the code that it began with."""
    return bool(job.attachments) and all(
        (origin / name).is_file() and (origin / name).read_bytes() == content
        for name, content in job.attachments.items()
    )


def _train(job: Job, source: bytes, folder: Path) -> None:
    script = folder / run_folder.SCRIPT
    script.write_bytes(source)
    task = ["--env-id", job.env_id, "--total-timesteps", str(job.total_timesteps)]
    sys.argv = [str(script), *task, "--seed", str(job.seed), "--out", str(folder)]
    if job.preset is not None:
        (preset := folder / "preset.toml").write_text(job.preset, encoding="utf-8")
        sys.argv += ["--preset", str(preset)]
    sys.argv += job.args
    started, used = time.perf_counter(), _cpu_seconds()
    try:
        runpy.run_path(str(script), run_name="__main__")
    except SystemExit as stop:
        if stop.code:
            raise
    path = folder / run_folder.RECORD
    reported = files.read_json(path) if path.exists() else {}
    if isinstance(reported, dict) and "format" not in reported:
        # A script that does not use interval_envs.training still leaves a run that commands can open.
        record = {
            **_heading(job),
            "wall_time": round(time.perf_counter() - started, 2),
            "cpu_time": round(_cpu_seconds() - used, 2),
            "versions": run_folder.versions(),
            "flags": [*task, *job.args],
        }
        files.write_json(path, record | reported)


def _cpu_seconds() -> float:
    """Of this process and of its children that have ended."""
    return sum(os.times()[:4])


if __name__ == "__main__":
    work(*pickle.load(sys.stdin.buffer))
