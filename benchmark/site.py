"""The leaderboard as one HTML file that needs no network."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader

from interval_envs import TRACKS, Track, get_track
from interval_envs.envs.buffers import SUCCESS, TRAPPED, VIOLATION
from interval_envs.making import make_vector

from .curves import learning_band
from .leaderboard import Entry
from .replay import Recording
from .standings_tables import INTRODUCTION, OVERALL, Board, overall_board, track_board
from .submissions import Played, read_actions
from .verification import agents_of

PAGE = Path(__file__).with_name("page")


def page(entries: Sequence[Entry], episodes: int) -> str:
    """`episodes` is how many of each track's episodes the viewer offers, from each entry's first run."""
    tracks = {
        name: dataclasses.replace(get_track(name), seeds=get_track(name).seeds[:episodes]) for name in TRACKS
    }
    data = {
        "entries": [_entry(entry, tracks) for entry in entries],
        "overall": _board(overall_board(entries), entries),
        "tracks": [
            {
                "name": name,
                "env": track.env_id,
                "board": _board(track_board(entries, name), entries),
                "maps": _maps(track),
            }
            for name, track in tracks.items()
        ],
    }
    templates = Environment(loader=FileSystemLoader(PAGE), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates.get_template("index.html").render(data=data, introduction=INTRODUCTION, overall=OVERALL)


def _short(values: Any, digits: int = 2) -> Any:
    return np.round(np.asarray(values, float), digits).tolist()


def _board(board: Board, entries: Sequence[Entry]) -> dict[str, Any]:
    places = {entry.folder: index for index, entry in enumerate(entries)}
    rows = [{"entry": places[entry.folder], "cells": cells} for entry, cells in board.rows]
    return {"header": board.header, "names": board.names, "rows": rows}


def _entry(entry: Entry, tracks: dict[str, Track]) -> dict[str, Any]:
    submission = entry.submission
    band = learning_band(list(submission.curves.values()))
    played = read_actions(entry.folder, list(submission.tracks))
    return {
        "name": entry.name,
        "training": entry.training,
        "reference": entry.reference,
        "rerun": entry.rerun is not None,
        "seed": submission.seeds[0],
        **submission.model_dump(include={"authors", "links", "command"}),
        "curve": band and {key: _short(values) for key, values in band._asdict().items()},
        "episodes": {name: _episodes(tracks[name], each) for name, each in played.items()},
    }


def _maps(track: Track) -> list[dict[str, Any]]:
    """What all entries share of each episode: the map and its obstacles' motion, or the curve."""
    maps = []
    with closing(make_vector(track.env_id, len(track.seeds))) as env:
        env.reset(seed=list(track.seeds))  # type: ignore[arg-type]
        core = env.unwrapped.core  # type: ignore[attr-defined]
        for world in range(core.num_worlds):
            scene = core.scene(world)
            if not core.has_goal:
                return [{"low": scene.low, "high": scene.high, "curve": _short(scene.curve, 3)}]
            sizes = ("width", "height", "radius", "step_length", "goal_tolerance", "max_turn")
            origin = core.obstacle_positions(world, 0)
            moving = core.recipe.speed > 0
            maps.append(
                {
                    **{key: getattr(scene, key) for key in sizes},
                    "goals": _short([disc.goal for disc in scene.discs]),
                    "polygons": [_short(polygon) for polygon in scene.polygons],
                    "shifts": [
                        _short(np.subtract(core.obstacle_positions(world, step), origin))
                        for step in range(core.rules.max_steps + 1 if moving else 0)
                    ],
                }
            )
    return maps


def _episodes(track: Track, played: Played) -> list[list[dict[str, Any]]]:
    """For each episode and agent: its outcome, and for each step its place and then its intervals' ends."""
    agents = agents_of(get_track(track.name))
    actions, violations = (each[: len(track.seeds) * agents] for each in played.split())
    paths: list[dict[str, Any]] = [{"steps": []} for _ in actions]
    with closing(make_vector(track.env_id, len(track.seeds))) as env:
        observation, _ = env.reset(seed=list(track.seeds))  # type: ignore[arg-type]
        core, policy = env.unwrapped.core, Recording(env, actions, violations)  # type: ignore[attr-defined]
        for step in range(max(map(len, actions)) + 1):
            chosen, out = policy(observation), core.out
            places = (
                out.observation[:, [0, 1, 4]]
                if core.has_goal
                else np.column_stack([chosen, policy.violations[:, step]])
            )
            rows = _short(np.hstack([places, out.intervals.reshape(len(places), -1)]))
            for slot, count in enumerate(out.mask.sum(1).tolist()):
                if step <= len(actions[slot]):
                    paths[slot]["steps"].append(rows[slot][: places.shape[1] + 2 * count])
                if step == len(actions[slot]):
                    endings = {"solved": SUCCESS, "violation": VIOLATION, "trapped": TRAPPED}
                    ending = next(
                        (name for name, row in endings.items() if out.flags[row, slot]), "out of time"
                    )
                    paths[slot]["outcome"] = ending if core.has_goal else "finished"
            observation = env.step(chosen)[0]
    return [paths[first : first + agents] for first in range(0, len(paths), agents)]
