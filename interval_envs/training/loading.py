"""From a run folder back to a policy."""

from __future__ import annotations

import io
import pickle
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ..formats import run_folder
from ..formats.scripts import import_source
from ..support import files
from .checkpoints import serialized
from .encoding import Encoder
from .policy import TrainedPolicy, own_random_state
from .settings import from_json
from .spaces import Spaces


class LoadedPolicy(TrainedPolicy):
    """The policy of a run. It keeps the run's script, so that its pickle needs no run folder."""

    def __init__(
        self, folder: files.PathLike, script: bytes, record: Mapping[str, Any], examples: bytes | None = None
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
        self._source = (str(folder), script, record, examples)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._source, (serialized(self.agent.state_dict()), self.encoder, self._guarded)

    def __setstate__(self, state: tuple[bytes, Encoder | None, bool]) -> None:
        weights, self.encoder, self._guarded = state
        self._load(io.BytesIO(weights))

    def _examples(self) -> list[Mapping[str, Any]]:
        folder, *_, stored = self._source
        try:
            return [dict(np.load(io.BytesIO(stored)))] if stored is not None else []
        except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(f"{Path(folder, run_folder.EXAMPLES)}: the file is damaged") from error

    def _load(self, weights: Path | io.BytesIO) -> None:
        self.agent.load_state_dict(torch.load(weights, map_location="cpu", weights_only=True))


def load_policy(folder: files.PathLike) -> TrainedPolicy:
    """Open a finished run. This imports the folder's copy of the training script, so it must be trusted.

    Args:
        folder: The run folder. The policy does not need it afterwards.

    Returns:
        The policy, which maps observations to actions in the environment's units.
    """
    record = run_folder.read_record(folder)
    script, examples = files.read_bytes(Path(folder, run_folder.SCRIPT)), Path(folder, run_folder.EXAMPLES)
    policy = LoadedPolicy(folder, script, record, files.read_bytes(examples) if examples.exists() else None)
    weights = Path(folder, run_folder.WEIGHTS)
    try:
        policy._load(weights)
    except (OSError, RuntimeError, EOFError, KeyError, TypeError, pickle.UnpicklingError) as error:
        raise ValueError(f"{weights}: not this run's weights ({type(error).__name__})") from error
    return policy
