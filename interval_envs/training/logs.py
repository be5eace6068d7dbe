"""Where a run's metrics go: TensorBoard, and Weights & Biases if it is asked for."""

import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from torch.utils.tensorboard import SummaryWriter

from .settings import Settings


@contextmanager
def dispensable(what: str) -> Iterator[None]:
    """A full disk must not end the training."""
    try:
        yield
    except OSError as error:
        warnings.warn(f"{what} cannot be written ({error.strerror or error}); the run goes on", stacklevel=1)


class Logs:
    """The writers of one run. `resumed` is their `state_dict`, if the run continues from a checkpoint."""

    def __init__(self, settings: Settings, folder: Path, resumed: Mapping[str, Any] | None) -> None:
        earlier = [path.name for path in folder.glob("events.out.tfevents.*")]
        self._state = dict(resumed or {"stale": earlier, "wandb_id": uuid.uuid4().hex, "step": 0})
        self._folder, self._wandb = folder, None
        if settings.wandb_project_name:
            import wandb

            self._wandb = wandb.init(
                project=settings.wandb_project_name,
                name=f"{settings.env_id}__{settings.method}__{settings.seed}",
                config={"method": settings.method, **settings.to_json()},
                id=self._state["wandb_id"],
                resume="allow" if resumed else None,
                # A run that the user's program has open stays open.
                reinit="create_new",
            )
            self._wandb.define_metric("*", step_metric="global_step")
        # What a killed run logged after its checkpoint is hidden.
        self._writer = SummaryWriter(str(folder), purge_step=resumed["step"] + 1 if resumed else None)

    def write(self, values: Mapping[str, float], step: int) -> None:
        self._state["step"] = step
        with dispensable("the logs"):
            for name, value in values.items():
                self._writer.add_scalar(name, value, step)
        if self._wandb is not None:
            self._wandb.log({**values, "global_step": step})

    def state_dict(self) -> dict[str, Any]:
        """Flush the logs, for a checkpoint."""
        with dispensable("the logs"):
            self._writer.flush()
        return self._state

    def remove_stale(self) -> None:
        """Remove the logs of other runs that used the folder before."""
        for name in self._state["stale"]:
            (self._folder / Path(name).name).unlink(missing_ok=True)

    def close(self, failed: bool) -> None:
        with dispensable("the logs"):
            self._writer.close()
        if self._wandb is not None:
            self._wandb.finish(exit_code=int(failed))
