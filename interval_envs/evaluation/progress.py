"""A line that counts the episodes of a slow evaluation. The core of the package does not depend on tqdm."""

import sys
import time

_QUIET_SECONDS, _REFRESH_SECONDS = 2.0, 0.25


class Progress:
    """Counts episodes and steps, and shows them on standard error."""

    def __init__(self, total: int, shown: bool | None) -> None:
        self.steps = self.finished = 0
        self._total, self._written = total, False
        self._due = time.monotonic() + (0 if shown else _QUIET_SECONDS)
        self._shown = _is_watched() if shown is None else shown

    def step(self, steps: int, ended: int) -> None:
        """Count one step of a batch of episodes."""
        self.steps += steps
        if self._shown and time.monotonic() >= self._due:
            self._write(self.finished + ended, "")

    def close(self) -> None:
        if self._written:
            self._write(self.finished, "\n")

    def _write(self, episodes: int, end: str) -> None:
        line = f"\revaluating: {episodes:,} of {self._total:,} episodes, {self.steps:,} steps"
        print(line, end=end, file=sys.stderr, flush=True)
        self._written, self._due = True, time.monotonic() + _REFRESH_SECONDS


def _is_watched() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())
