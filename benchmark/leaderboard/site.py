"""The leaderboard as one HTML file that needs no network."""

from __future__ import annotations

import base64
import dataclasses
import functools
import json
import zlib
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader

from interval_envs import TRACKS, Track, get_track
from interval_envs.envs.buffers import SUCCESS, TRAPPED, VIOLATION
from interval_envs.envs.making import make_vector
from interval_envs.envs.presenter import Presenter
from interval_envs.evaluation.recording import Recording
from interval_envs.picture import ORDER, ROLES, SERIES, WIDTH, Picture, Shape

from ..report.curves import learning_band
from .boards import INTRODUCTION, RANKINGS, Board, Cell, list_board, track_board
from .entries import Entry
from .heatmap import colours
from .standings import names
from .submissions import Played, read_actions
from .verification import agents_of

PAGE = Path(__file__).with_name("page")
_ENDINGS = {"solved": SUCCESS, "violation": VIOLATION, "trapped": TRAPPED}


def page(entries: Sequence[Entry], episodes: int) -> str:
    """`episodes` is how many of each track's episodes the viewer offers, from each entry's first run."""
    tracks = {
        name: dataclasses.replace(get_track(name), seeds=get_track(name).seeds[:episodes]) for name in TRACKS
    }
    named = names(entries)
    data = {
        "width": WIDTH,
        "roles": [
            [role, style.width, [Shape("", role, (), (), number).colour for number in range(len(SERIES))]]
            for role, style in ROLES.items()
        ],
        "entries": [_entry(entry, named[entry.owner], tracks) for entry in entries],
        "scale": [colours(step / 10)[0] for step in range(11)],
        "rankings": [
            {
                "name": name,
                "title": each.title,
                "about": each.about,
                "tracks": each.listed.tracks,
                "board": _board(list_board(entries, each.listed), entries),
            }
            for name, each in RANKINGS.items()
        ],
        "tracks": [
            {
                "name": name,
                "env": track.env_id,
                "board": _board(track_board(entries, name), entries),
                "stages": _packed(
                    [[each.height, [*map(_plain, each.shapes)]] for each in _stages(name, episodes)]
                ),
            }
            for name, track in tracks.items()
        ],
    }
    templates = Environment(loader=FileSystemLoader(PAGE), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates.get_template("index.html").render(data=data, introduction=INTRODUCTION)


def _short(values: Any, digits: int = 2) -> Any:
    return np.round(np.asarray(values, float), digits).tolist()


def _board(board: Board, entries: Sequence[Entry]) -> dict[str, Any]:
    places = {entry.folder: index for index, entry in enumerate(entries)}

    def plain(cell: Cell) -> dict[str, Any]:
        leads = {"entry": places[cell.entry.folder]} if cell.entry else {}
        shade = {"colours": colours(cell.value)} if cell.entry and cell.value is not None else {}
        return {"text": cell.text, "value": cell.value, "interval": cell.interval, **leads, **shade}

    rows = [{"entry": places[entry.folder], "cells": [*map(plain, cells)]} for entry, cells in board.rows]
    return {"header": board.header, "names": board.names, "rows": rows}


def _entry(entry: Entry, name: str, tracks: dict[str, Track]) -> dict[str, Any]:
    submission = entry.submission
    band = learning_band(
        [each for seed, each in submission.curves.items() if int(seed) in entry.replayed.distinct]
    )
    played = read_actions(entry.folder, list(submission.tracks))
    return {
        "id": f"{entry.folder.parent.name}/{entry.folder.name}",
        "name": name,
        "training": entry.training,
        "reference": entry.reference,
        "rerun": entry.rerun is not None,
        "seed": submission.seeds[0],
        **submission.model_dump(include={"authors", "links", "command"}),
        "curve": band and {key: _short(values) for key, values in band._asdict().items()},
        "episodes": {track: _episodes(tracks[track], each) for track, each in played.items()},
    }


def _packed(value: Any) -> str:
    """The page unpacks only what is being watched."""
    return base64.b64encode(zlib.compress(json.dumps(value, separators=(",", ":")).encode())).decode()


def _plain(shape: Shape) -> list[Any]:
    """In quarters of a pixel, since whole numbers pack best."""
    numbers = ([round(4 * each) for each in part] for part in (shape.points, shape.sizes))
    return [shape.kind, ORDER[shape.role], shape.number % len(SERIES), *numbers, shape.text]


@functools.cache
def _stages(name: str, episodes: int) -> list[Picture]:
    """What all entries share of each episode."""
    track = get_track(name)
    with closing(make_vector(track.env_id, episodes)) as env:
        env.reset(seed=list(track.seeds[:episodes]))  # type: ignore[arg-type]
        return [env.unwrapped.core.stage(world) for world in range(episodes)]  # type: ignore[attr-defined]


def _episodes(track: Track, played: Played) -> str:
    """The distinct shapes, and for each episode its agents' outcomes and each step's shapes by number."""
    agents, stages = agents_of(get_track(track.name)), _stages(track.name, len(track.seeds))
    actions, violations = (each[: len(track.seeds) * agents] for each in played.split())
    episodes: list[dict[str, Any]] = [{"frames": [], "outcomes": []} for _ in stages]
    numbers: dict[Shape, int] = {}
    with closing(make_vector(track.env_id, len(track.seeds))) as env:
        observation, _ = env.reset(seed=list(track.seeds))  # type: ignore[arg-type]
        core, policy = env.unwrapped.core, Recording(env, actions, violations)  # type: ignore[attr-defined]
        presenter, lengths = Presenter(core), np.array([len(each) for each in actions])
        for step in range(lengths.max() + 1):
            presenter.record()
            for world in np.flatnonzero(lengths.reshape(-1, agents).max(1) >= step).tolist():
                shapes = presenter.moment(world, stages[world].height)
                episodes[world]["frames"].append([numbers.setdefault(each, len(numbers)) for each in shapes])
            for slot in np.flatnonzero(lengths == step).tolist():
                ending = next(
                    (name for name, row in _ENDINGS.items() if core.out.flags[row, slot]), "out of time"
                )
                episodes[slot // agents]["outcomes"].append(ending if core.has_goal else "finished")
            observation = env.step(policy(observation))[0]
    return _packed({"shapes": [_plain(each) for each in numbers], "episodes": episodes})
