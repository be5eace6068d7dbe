"""One run, described with everything that a machine without our files needs."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym

from interval_envs import __version__
from interval_envs.support import checks, files

from .sources import digest_of_sources

LOG, RESULT = "log.txt", "result.json"


class Job(NamedTuple):
    """One run: a method, trained on an environment with a seed, and then evaluated."""

    method: str
    env_id: str
    total_timesteps: int
    seed: int
    tracks: tuple[str, ...]
    # File names and contents, which lie in the run's folder and can be imported.
    attachments: Mapping[str, bytes]
    # None for a reference policy, which is only evaluated.
    script: bytes | None = None
    args: tuple[str, ...] = ()
    preset: str | None = None
    split: str = "evaluation"
    # Where a user's script has its neighbours, on a machine that has them.
    import_folder: str | None = None
    version: str = __version__
    # See `with_sources`.
    sources: str = ""
    # Where the attachments may have come from, on a machine that has those folders.
    origins: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.method} on {self.env_id}" + ("" if self.script is None else f", seed {self.seed}")

    @property
    def place(self) -> Path:
        return Path(slug(self.method), slug(self.env_id), f"seed-{self.seed}")

    @property
    def fingerprint(self) -> str:
        attachments = dict(sorted(self.attachments.items()))
        settings = self._replace(seed=0, import_folder=None, attachments=attachments)
        # Without sources it is what earlier releases stored.
        fields = settings[:-1] if self.sources else settings[:-2]
        return hashlib.sha256(ascii(fields).encode()).hexdigest()[:16]


def with_sources(job: Job, folder: Path) -> Job:
    """Let the job's fingerprint cover the user's modules that its script and its environments import."""
    scripts = [content for name, content in job.attachments.items() if name.endswith(".py")]
    folders = [folder, Path()]
    job = job._replace(origins=tuple(str(each.resolve()) for each in folders))
    if job.import_folder is not None:
        scripts, folders = [*scripts, job.script or b""], [Path(job.import_folder), *folders]
    return job._replace(sources=digest_of_sources([job.env_id, *job.tracks], scripts, folders))


def slug(name: str) -> str:
    """A file name that is safe everywhere, and that no other name shares."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:60]
    return plain if plain == name else f"{plain or 'x'}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def local_modules(env_ids: Iterable[str], folder: Path) -> dict[str, bytes]:
    """The files behind `module:id` names, in `folder` or the working directory. Others are installed."""
    found = {}
    for env_id in env_ids:
        module, _, name = env_id.rpartition(":")
        nearby = [path for path in (folder / f"{module}.py", Path(f"{module}.py")) if path.is_file()]
        top = module.partition(".")[0]
        if module and nearby:
            found[nearby[0].name] = files.read_bytes(nearby[0])
        elif not module and name not in gym.registry:
            ours = [key for key in gym.registry if "Interval" in key]
            raise ValueError(checks.unknown("environment", name, ours))
        elif module and not (top.isidentifier() and (Path(top).is_dir() or find_spec(top))):
            raise ValueError(f"no module {checks.shown(module)} for the environment {checks.shown(env_id)}")
    return found
