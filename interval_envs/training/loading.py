"""From a run folder back to a policy."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..formats import run_folder
from ..formats.scripts import import_source
from ..formats.values import meant
from ..support import checks, files
from .checkpoints import deserialized, differences, serialized
from .encoding import Encoder
from .policy import TrainedPolicy, own_random_state
from .settings import Settings, from_json
from .spaces import Spaces


class LoadedPolicy(TrainedPolicy):
    """The policy of a run. It keeps the run's script, so that its pickle needs no run folder."""

    def __init__(
        self,
        folder: files.PathLike,
        script: bytes,
        record: Mapping[str, Any],
        examples: bytes | None = None,
        modules: bytes | None = None,
    ) -> None:
        with own_random_state():
            module = import_source(script, Path(folder, run_folder.SCRIPT))
        try:
            encoder = Encoder.from_json(record["encoder"]) if "encoder" in record else None
            spaces = Spaces.from_json(record["spaces"]) if "spaces" in record or not encoder else None
            with own_random_state():
                agent = module.Agent(from_json(module.Args, record["settings"]), encoder or spaces)
            super().__init__(agent.eval(), encoder, record.get("components"), spaces)
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            raise ValueError(
                f"{folder}: {run_folder.RECORD} does not fit {run_folder.SCRIPT}: {error!r}"
            ) from error
        self._source = (str(folder), script, record, examples, modules)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._source, (serialized(self.agent.state_dict()), self.encoder, self._guarded)

    def __setstate__(self, state: tuple[bytes, Encoder | None, bool]) -> None:
        weights, self.encoder, self._guarded = state
        self._load(io.BytesIO(weights))

    def _examples(self) -> list[Mapping[str, Any]]:
        folder, _, _, stored, _ = self._source
        try:
            return [dict(np.load(io.BytesIO(stored)))] if stored is not None else []
        except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(f"{Path(folder, run_folder.EXAMPLES)}: the file is damaged") from error

    def _load(self, weights: Path | io.BytesIO) -> None:
        name = Path(self._source[0], run_folder.WEIGHTS)
        try:
            self.agent.load_state_dict(deserialized(weights, name))
        except (ValueError, RuntimeError) as error:
            raise ValueError(
                f"{name}: not this run's weights ({type(error.__cause__ or error).__name__})"
            ) from error


def load_policy(folder: files.PathLike) -> TrainedPolicy:
    """Open a run. This imports the folder's copy of the training script, so it must be trusted.

    Args:
        folder: The folder of a finished run, or of a stopped one that has a checkpoint. The policy does not
            need it afterwards.
    """
    checkpoint = Path(folder, run_folder.CHECKPOINT)
    if not run_folder.is_finished(folder) and checkpoint.is_file():
        state = deserialized(checkpoint, checkpoint)
        files.check_format(checkpoint, state.get("format"), run_folder.FORMAT)
        if "record" not in state:
            raise ValueError(
                f"{checkpoint} is from release 0.3, which stored neither the script nor the spaces there:"
                " resume the run first, by repeating the call or command that started it"
            )
        return policy_of(folder, state["record"], state["files"])
    record = run_folder.read_record(folder)
    contents = {run_folder.SCRIPT: files.read_bytes(Path(folder, run_folder.SCRIPT))}
    for name in (run_folder.WEIGHTS, run_folder.EXAMPLES, run_folder.MODULES):
        if Path(folder, name).is_file():
            contents[name] = Path(folder, name).read_bytes()
    return policy_of(folder, record, contents)


def policy_of(
    folder: files.PathLike, record: Mapping[str, Any], contents: Mapping[str, bytes]
) -> LoadedPolicy:
    examples, modules = contents.get(run_folder.EXAMPLES), contents.get(run_folder.MODULES)
    policy = LoadedPolicy(folder, contents[run_folder.SCRIPT], record, examples, modules)
    policy._load(io.BytesIO(contents.get(run_folder.WEIGHTS, b"")))
    return policy


def start_from_earlier(settings: Settings, spaces: Spaces, modules: Mapping[str, Any]) -> None:
    """Give each module the state that it has in `settings.start_from`, or say how that run differs."""
    source = meant(settings.start_from)
    policy = load_policy(source) if isinstance(source, str) else source
    if not isinstance(policy, LoadedPolicy):
        raise ValueError(f"start_from must be a run folder or its policy, got {checks.shown(policy)}")
    folder, _, record, _, stored = policy._source
    if record["method"] != settings.method:
        raise ValueError(f"start_from was trained with {record['method']}, and this is {settings.method}")
    if changes := differences(policy.spaces.described(), spaces.described()):
        raise ValueError(f"start_from has other spaces: {'; '.join(changes[:3])}")
    states = deserialized(io.BytesIO(stored), Path(folder, run_folder.MODULES)) if stored else {}
    states["agent"] = policy.agent.state_dict()
    try:
        for name in states.keys() & modules.keys():
            modules[name].load_state_dict(states[name])
    except RuntimeError as error:
        own = {name: value for name, value in settings.to_json().items() if not hasattr(Settings, name)}
        changes = differences({name: record["settings"].get(name) for name in own}, own)
        raise ValueError(f"start_from has other networks: {'; '.join(changes) or error}") from error
