"""The episodes that the page's viewer shows, as scripts that it loads on demand.

They are scripts because a browser lets a page that was opened from disk load those, but not fetch data.
"""

import base64
import functools
import hashlib
import json
import re
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from itertools import accumulate, chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

import interval_envs
from interval_envs import get_track
from interval_envs.envs.buffers import SUCCESS, TRAPPED, VIOLATION
from interval_envs.envs.infos import core_of
from interval_envs.evaluation.recording import Recording, drawable
from interval_envs.picture import ORDER, SERIES, Picture, Shape
from interval_envs.support import files

from .submissions import Played, fingerprint
from .verification import agents_of

_ENDINGS = {"solved": SUCCESS, "violation": VIOLATION, "trapped": TRAPPED}
_FILE_NAME = re.compile(r"[0-9a-f]{20}\.js")


class Replays:
    """The replays that a page needs. Each is named after all that decides it, and drawn when written."""

    def __init__(self, episodes: int) -> None:
        self.episodes = episodes
        self._drawings: dict[str, Callable[[], Any]] = {}

    def add_backgrounds(self, track: str) -> str:
        return self._add(track, b"", lambda: _draw_backgrounds(track, self.episodes))

    def add_run(self, track: str, played: Played) -> str:
        """Add the first episodes of an entry's first run."""
        count = self.episodes * agents_of(get_track(track))
        actions, violations = ([part.copy() for part in each[:count]] for each in played.split())
        content = fingerprint([*actions, *violations])
        return self._add(track, content, lambda: _draw_run(track, self.episodes, actions, violations))

    def script(self) -> str:
        return "".join(map(self._script, self._drawings))

    def write_missing(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name in self._drawings:
            if not (path := folder / f"{name}.js").is_file():
                files.write_atomically(path, self._script(name))

    def delete_others(self, folder: Path) -> None:
        """Delete the replays of an earlier page."""
        for path in folder.iterdir():
            if _FILE_NAME.fullmatch(path.name) and path.stem not in self._drawings:
                path.unlink()

    def _add(self, track: str, content: bytes, draw: Callable[[], Any]) -> str:
        causes = _code_digest() + f"{track} {self.episodes} ".encode() + content
        name = hashlib.sha256(causes).hexdigest()[:20]
        self._drawings[name] = draw
        return name

    def _script(self, name: str) -> str:
        text = json.dumps(self._drawings[name](), separators=(",", ":"), check_circular=False)
        # Level 4 takes a third of the default's time, for files that are an eighth larger.
        return f'REPLAYS.set("{name}", "{base64.b64encode(zlib.compress(text.encode(), 4)).decode()}");\n'


@functools.cache
def _code_digest() -> bytes:
    """Of the code and the tracks behind a drawing, so that a change to them leaves no stale replay."""
    library = Path(interval_envs.__file__).parent
    sources = sorted(path for path in library.rglob("*") if path.suffix in (".py", ".json"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in (*sources, Path(__file__)))).digest()


def _plain(shapes: Sequence[Shape]) -> list[list[Any]]:
    """In quarters of a pixel, since whole numbers pack best."""
    parts = [part for shape in shapes for part in (shape.points, shape.sizes)]
    quarters = np.rint(4 * np.fromiter(chain.from_iterable(parts), float)).astype(int).tolist()
    rounded = [quarters[start:end] for start, end in pairwise(accumulate(map(len, parts), initial=0))]
    return [
        [shape.kind, ORDER[shape.role], shape.number % len(SERIES), points, sizes, shape.text]
        for shape, points, sizes in zip(shapes, rounded[::2], rounded[1::2], strict=True)
    ]


@functools.cache
def _backgrounds(name: str, count: int) -> list[Picture]:
    track = get_track(name)
    env, presenter = drawable(track, count)
    with closing(env):
        env.reset(seed=list(track.seeds[:count]))
        return [presenter.background(world) for world in range(count)]


def _draw_backgrounds(name: str, count: int) -> list[Any]:
    return [[each.height, _plain(each.shapes)] for each in _backgrounds(name, count)]


def _draw_run(name: str, count: int, actions: Sequence[Any], violations: Sequence[Any]) -> Mapping[str, Any]:
    """The distinct shapes, and for each episode its agents' outcomes and each step's shapes by number."""
    track, backgrounds = get_track(name), _backgrounds(name, count)
    agents = agents_of(track)
    episodes: list[dict[str, Any]] = [{"frames": [], "outcomes": []} for _ in backgrounds]
    numbers: dict[Shape, int] = {}
    env, presenter = drawable(track, count)
    with closing(env):
        observation, _ = env.reset(seed=list(track.seeds[:count]))
        policy, lengths = Recording(env, actions, violations), np.array([len(each) for each in actions])
        for step in range(lengths.max() + 1):
            presenter.record()
            for world in np.flatnonzero(lengths.reshape(-1, agents).max(1) >= step).tolist():
                shapes = presenter.frame(world, backgrounds[world].height)
                episodes[world]["frames"].append([numbers.setdefault(each, len(numbers)) for each in shapes])
            for index in np.flatnonzero(lengths == step).tolist():
                episodes[index // agents]["outcomes"].append(_outcome(core_of(env), index))
            if step < lengths.max():
                observation = env.step(policy(observation))[0]
    return {"shapes": _plain(list(numbers)), "episodes": episodes}


def _outcome(core: Any, index: int) -> str:
    if core is None or not core.has_goal:
        return "finished"
    return next((name for name, row in _ENDINGS.items() if core.out.flags[row, index]), "out of time")
