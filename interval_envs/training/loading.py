"""From a run folder back to a policy."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ..formats import run_folder
from ..formats.scripts import import_script
from ..spaces import action_space
from ..support import files
from ..wrappers import InTurn
from .encoding import Encoder
from .settings import from_json


class TrainedPolicy:
    """An agent's `act`, on batches of observations in the environment's units.

    `components` has the range of each component, if the agent chose several in turn.
    """

    def __init__(
        self, agent: Any, encoder: Encoder, components: Sequence[Sequence[float]] | None = None
    ) -> None:
        self.agent, self.encoder = agent, encoder
        self._play: Callable[[Any], np.ndarray] = self._choose
        if components is not None:
            self._play = InTurn(self._choose, action_space(*zip(*components, strict=True)))
        self.begin_episodes([0])

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        self._random_state = torch.Generator().manual_seed(seeds[0] % 2**63).get_state()

    @torch.no_grad()
    def __call__(self, observation: Mapping[str, np.ndarray]) -> np.ndarray:
        if observation["observation"].ndim == 1:
            return self({key: value[None] for key, value in observation.items()})[0]
        return self._play(observation).astype(np.float32, copy=False)

    def _choose(self, observation: Mapping[str, np.ndarray]) -> np.ndarray:
        if observation["interval_mask"].ndim > 2:
            given = observation["interval_mask"].shape[1]
            raise ValueError(f"the policy was trained on actions of 1 component, but is given {given}")
        # Random replacement draws even here; a stream of its own makes evaluation repeatable.
        with torch.random.fork_rng(devices=[]):
            torch.set_rng_state(self._random_state)
            actions = self.agent.act(self.encoder.encode(observation))
            self._random_state = torch.get_rng_state()
        return self.encoder.decode(actions, observation)


def load_policy(folder: files.PathLike) -> TrainedPolicy:
    """The policy of a finished run. This imports the folder's copy of the training script."""
    record = run_folder.read_record(folder)
    script = import_script(Path(folder, run_folder.SCRIPT))
    weights = Path(folder, run_folder.WEIGHTS)
    try:
        encoder = Encoder.from_json(record["encoder"])
        with torch.random.fork_rng(devices=[]):
            agent = script.Agent(from_json(script.Args, record["settings"]), encoder)
        policy = TrainedPolicy(agent.eval(), encoder, record.get("components"))
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(
            f"{folder}: {run_folder.RECORD} does not fit {run_folder.SCRIPT}: {error!r}"
        ) from error
    try:
        agent.load_state_dict(torch.load(weights, map_location="cpu", weights_only=True))
    except (OSError, RuntimeError, EOFError, KeyError, TypeError, pickle.UnpicklingError) as error:
        raise ValueError(f"{weights}: not this run's weights ({type(error).__name__})") from error
    return policy
