"""A trained agent as a function from observations to allowed actions."""

from __future__ import annotations

import inspect
import os
import threading
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch

from .. import exporting
from ..constraints import FeasibleSet
from ..exporting.checking import keep_limits
from ..intervals import batched
from ..spaces import KEYS, action_space, has_constraints
from ..support.files import PathLike
from ..support.per_thread import PerThread
from ..wrappers import InTurn
from .encoding import Encoder
from .observations import read_observation
from .spaces import ArraySpec, Spaces

# Agents draw from PyTorch's global generator, so only one thread at a time may put its own state there.
_GENERATOR = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_GENERATOR.acquire, after_in_parent=_GENERATOR.release)
    os.register_at_fork(after_in_child=lambda: globals().update(_GENERATOR=threading.RLock()))


@contextmanager
def own_random_state() -> Iterator[None]:
    """Use PyTorch's global generator inside a `with` block, and leave it as it was."""
    with _GENERATOR, torch.random.fork_rng(devices=[]):
        yield


class TrainedPolicy:
    """A trained policy: call it with observations to get allowed actions. Threads may share it.

    Args:
        agent: The trained `Agent`.
        encoder: The scaling of an agent that was trained on a `Task`; None for one that takes whole actions.
        components: The range of each component, if the agent chose several in turn.
        spaces: The environment's spaces. They may be left out if there is an encoder.

    Attributes:
        agent: The agent, a `torch.nn.Module`.
        encoder: Its scaling, or None.
        spaces: The spaces that it was trained on.
    """

    def __init__(
        self,
        agent: Any,
        encoder: Encoder | None,
        components: Sequence[Sequence[float]] | None = None,
        spaces: Spaces | None = None,
    ) -> None:
        self.agent, self.encoder = agent, encoder
        self.spaces = spaces or _spaces_of(encoder, components)
        self._guarded, self._stream = True, PerThread()
        self._choosers: dict[bool, Callable[..., np.ndarray]] = {}
        for deterministic in (True, False):
            self._choosers[deterministic] = choose = partial(self._choose, deterministic)
            if encoder and components is not None:
                actions = action_space(self.spaces.low, self.spaces.high)
                self._choosers[deterministic] = InTurn(choose, actions, encoder.max_intervals)

    def __call__(self, observation: Mapping[str, Any], deterministic: bool = True) -> np.ndarray:
        """Choose allowed actions. A forbidden choice of the agent is replaced by the nearest allowed one.

        Args:
            observation: One observation or a batch, as arrays, tensors or nested lists.
            deterministic: If False, sample the actions with the agent's method `sample`. The draws come from
                PyTorch's global generator, unless this thread has called `begin_episodes`.

        Returns:
            Finite float32 actions within the action range, of shape (components,) or (batch, components).
        """
        batch, single = read_observation(observation, self.spaces)
        actions = np.zeros((len(batch["observation"]), len(self.spaces.low)), np.float32)
        if len(actions):
            actions[:] = self._choosers[bool(deterministic)](batch).reshape(actions.shape)
            actions = self._nearest_allowed(batch, actions) if self._guarded else actions
        return actions[0] if single else actions

    @property
    def unguarded(self) -> TrainedPolicy:
        """This policy with the agent's own choices, which may be forbidden. `evaluate` scores these."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _guarded=False)
        return twin

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        """Start the calling thread's stream of random numbers, for an agent that draws some when it acts.

        Without this call the observations seed those draws, so equal deterministic calls give equal actions.
        If the agent has a method of this name, that is called too.
        """
        self._stream.value = torch.Generator().manual_seed(int(seeds[0]) % 2**63).get_state()
        if hasattr(self.agent, "begin_episodes"):
            with torch.no_grad():
                self.agent.begin_episodes(seeds)

    def export(self, path: PathLike, observations: Mapping[str, Any] | None = None) -> None:
        """Write the policy as an ONNX file, with its scaling and its restriction inside.

        The inputs have the names and dtypes of the observation's keys, with a batch dimension. The outputs
        are `action`, in the environment's units, and `feasible`, which is False where it must not be
        executed. The file is written only if ONNX Runtime acts as this policy does under varied restrictions.

        Args:
            path: The file to write.
            observations: A batch to check the file on, beside those that the run kept from training.

        Raises:
            ValueError: With the cause, if a graph cannot hold this method or these constraints.
        """
        if self.encoder:
            raise ValueError(
                "this policy cannot be exported: its method reads the allowed sets with NumPy, outside its"
                " network, so a graph would not follow them. Train interval-ppo, sac-projection or"
                " Stable-Baselines3's TruncatedPolicy, which export, or deploy this policy in Python"
            )
        spaces, given = self.spaces, self._examples() + ([] if observations is None else [observations])
        batches = [read_observation(each, spaces)[0] for each in given]
        if not sum(len(each["observation"]) for each in batches):
            raise ValueError("the run kept no observations to check the export on: pass observations=")
        if any(has_constraints(each) != has_constraints(spaces.observation) for each in batches):
            raise ValueError("the policy was trained without constraints, so its graph cannot take any")
        examples = {key: np.concatenate([each[key] for each in batches]) for key in spaces.observation}
        takes_sets = "allowed" in inspect.signature(self.agent.act).parameters

        def act(observation: dict[str, torch.Tensor], allowed: Any) -> torch.Tensor:
            return self.agent.act(observation, allowed=allowed) if takes_sets else self.agent.act(observation)

        exporting.export(path, self.agent, act, self, examples, spaces.low, spaces.high, spaces.discrete)

    def _examples(self) -> list[Mapping[str, Any]]:
        return []

    def _sample(self, inputs: Any) -> torch.Tensor:
        if hasattr(self.agent, "sample"):
            return self.agent.sample(inputs)
        # This is the name in the scripts that 0.3.0 stored for interval-ppo.
        if not self.encoder and hasattr(self.agent, "explore"):
            return self.agent.explore(inputs)[0]
        raise ValueError(
            "deterministic=False needs an Agent with a method `sample`, which takes and returns what `act`"
            " does. This run's has none: its method is deterministic, or its script is older than 0.4.0"
        )

    def _choose(self, deterministic: bool, batch: Mapping[str, np.ndarray]) -> np.ndarray:
        encoder, act = self.encoder, self.agent.act if deterministic else self._sample
        inputs = (
            encoder.encode(batch) if encoder else {key: torch.tensor(each) for key, each in batch.items()}
        )
        stream = self._stream.value
        # Samples outside an episode's stream move the global generator on, so that they differ.
        with torch.no_grad(), own_random_state() if deterministic or stream is not None else _GENERATOR:
            if stream is not None:
                torch.set_rng_state(stream)
            elif deterministic:
                seed = zlib.crc32(b"".join(batch[key].tobytes() for key in KEYS))
                torch.default_generator.manual_seed(seed)
            chosen = act(inputs)
            if stream is not None:
                self._stream.value = torch.get_rng_state()
        actions = encoder.decode(chosen, batch) if encoder else np.array(chosen.numpy(force=True))
        if not np.isfinite(actions).all():
            raise ValueError(
                "the agent's action is not finite. Either its weights are not, or the observation is far"
                f" larger than any in training (its largest value is {abs(batch['observation']).max():g})"
            )
        return actions

    def _nearest_allowed(self, batch: Mapping[str, np.ndarray], actions: np.ndarray) -> np.ndarray:
        mask = batch["interval_mask"].reshape(*actions.shape, -1)
        intervals, spaces = batch["intervals"].reshape(*mask.shape, 2), self.spaces
        trapped = ~np.all(mask.any(2), 1)
        if has_constraints(batch):
            feasible = FeasibleSet(batch)
            actions, trapped = feasible.nearest(actions), feasible.is_empty()
        # A component whose set is empty still gets a value of its action space.
        low, high = np.array([spaces.low, spaces.high], np.float32)
        actions = batched.project(intervals, mask, actions.clip(low, high))
        actions[:, spaces.discrete] = actions[:, spaces.discrete].round()
        for at in np.flatnonzero(~trapped & ~keep_limits(batch, actions)):
            raise RuntimeError(f"the action {actions[at].tolist()} for observation {at} breaks a limit")
        return actions


def why_not_exportable(observation: Mapping[str, np.ndarray], spaces: Spaces) -> str | None:
    """Why `export` will refuse any policy under the constraints of this batch, if it will."""
    batch = {key: np.array(observation[key], spec.dtype) for key, spec in spaces.observation.items()}
    low, high = np.array([spaces.low, spaces.high], np.float32)
    return exporting.obstacle(batch, low, high, spaces.discrete)


def _spaces_of(encoder: Encoder | None, components: Sequence[Sequence[float]] | None) -> Spaces:
    """The spaces of a run that stored only its encoder."""
    if encoder is None:
        raise ValueError("a policy needs an encoder or spaces")
    low, high = np.array(components or [(encoder.low, encoder.high)], float).T.tolist()
    # Choosing in turn adds two observed values for each component.
    size = len(encoder.scaler.centres) - 2 * len(components or ())
    rows = (len(low), encoder.max_intervals) if components else (encoder.max_intervals,)
    specs = [ArraySpec((size,), "float32"), ArraySpec((*rows, 2), "float32"), ArraySpec(rows, "int8")]
    return Spaces(low, high, encoder.scaler, dict(zip(KEYS, specs, strict=True)))
