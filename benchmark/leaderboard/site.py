"""The leaderboard as a web page, which works from a static host and from disk."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from jinja2 import Environment, FileSystemLoader

from interval_envs import TRACKS
from interval_envs.picture import ROLES, SERIES, WIDTH, Shape
from interval_envs.support import checks, files

from ..report.curves import AXIS_TITLES, COLOURS, Band, learning_band, performance_profiles, timed
from ..report.summaries import by_track
from ..report.tables import MISSING, Report
from .boards import KEY, RANKINGS, SUMMARY, Board, Cell, Ranking, list_board, track_board
from .caveats import versions_note
from .entries import Entry
from .heatmap import colours
from .replays import Replays
from .standings import list_contest, list_standings, names
from .submissions import read_actions

PAGE = Path(__file__).with_name("page")
# The published site has the manual at its root, and this page in a folder of its own.
MANUAL = "../"


def write_site(entries: Sequence[Entry], episodes: int, folder: Path, manual: str = MANUAL) -> None:
    """Write `index.html`, and beside it `replays/`, which the page loads on demand.

    Replays that the folder already holds are not drawn again.
    """
    replays = Replays(episodes)
    text = _render(entries, replays, manual, with_replays=False)
    # In this order, the folder holds a whole site whenever the command is stopped.
    replays.write_missing(folder / "replays")
    files.write_atomically(folder / "index.html", text)
    replays.delete_others(folder / "replays")


def page(entries: Sequence[Entry], episodes: int, manual: str = MANUAL) -> str:
    return _render(entries, Replays(episodes), manual, with_replays=True)


def manual_address(address: str) -> str:
    parts = urlsplit(address)
    if not address.strip() or parts.scheme not in ("", "http", "https") or {"?", "#"} & set(address):
        raise ValueError(
            "the manual's address must be an http or https address or a relative path, without ? or #;"
            f" got {checks.shown(address)}"
        )
    return address.removesuffix("/") + "/"


def _render(entries: Sequence[Entry], replays: Replays, manual: str, with_replays: bool) -> str:
    named = names(entries)
    data = {
        "width": WIDTH,
        "roles": [
            [role, style.width, [Shape("", role, (), (), number).colour for number in range(len(SERIES))]]
            for role, style in ROLES.items()
        ],
        "entries": [_entry(entry, named[entry.owner], replays) for entry in entries],
        "scale": [colours(step / 10)[0] for step in range(11)],
        "series": COLOURS,
        "axisTitles": AXIS_TITLES,
        "missing": MISSING,
        "rankings": [_ranking(name, each, entries) for name, each in RANKINGS.items()],
        "tracks": [_track(name, entries, replays) for name in TRACKS],
        "manual": manual,
    }
    templates = Environment(loader=FileSystemLoader(PAGE), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    words = {"summary": SUMMARY, "key": KEY, "versions": versions_note(entries), "manual": manual}
    return templates.get_template("index.html").render(
        data=data, episodes=replays.episodes, replays=replays.script() if with_replays else "", **words
    )


def _ranking(name: str, ranking: Ranking, entries: Sequence[Entry]) -> dict[str, Any]:
    contest = list_contest(list_standings(entries, ranking.listed), ranking.listed, names(entries))
    profiles = performance_profiles(contest.contenders) if contest.contenders else {}
    return {
        "name": name,
        "title": ranking.title,
        "about": ranking.about,
        "page": "reference/ranking/",
        "tracks": ranking.listed.tracks,
        "board": _board(list_board(entries, ranking.listed), entries),
        "latex": Report([by_track(contest)]).render("latex"),
        "profiles": [
            {"name": method, "reference": contest.contenders[method][0].reference, **_plain_band(band, 3)}
            for method, band in profiles.items()
        ],
    }


def _track(name: str, entries: Sequence[Entry], replays: Replays) -> dict[str, Any]:
    page, about = files.read_toml(PAGE / "tracks.toml").get(name, ("", ""))
    references = [each for each in entries if each.reference and name in each.submission.tracks]
    return {
        "name": name,
        "env": TRACKS[name],
        "title": f"{name}: {TRACKS[name]}",
        "about": about,
        "page": f"environments/{page}".removesuffix("/") + "/",
        "board": _board(track_board(entries, name), entries),
        "backgrounds": replays.add_backgrounds(name),
        "returns": {each.name: each.submission.tracks[name].scores["0"]["return"] for each in references},
    }


def _plain_band(band: Band, digits: int) -> dict[str, Any]:
    return {key: np.round(values, digits).tolist() for key, values in band._asdict().items()}


def _board(board: Board, entries: Sequence[Entry]) -> dict[str, Any]:
    places = {entry.folder: index for index, entry in enumerate(entries)}

    def plain(cell: Cell) -> dict[str, Any]:
        leads = {"entry": places[cell.entry.folder]} if cell.entry else {}
        shade = {"colours": colours(cell.value)} if cell.entry and cell.value is not None else {}
        return {"text": cell.text, "value": cell.value, "interval": cell.interval, **leads, **shade}

    rows = [{"entry": places[entry.folder], "cells": [*map(plain, cells)]} for entry, cells in board.rows]
    return {"header": board.header, "names": board.names, "rows": rows, "notes": board.notes}


def _entry(entry: Entry, name: str, replays: Replays) -> dict[str, Any]:
    submission = entry.submission
    curves = [
        timed(each, submission.reported.cpu_time)
        for seed, each in submission.curves.items()
        if int(seed) in entry.replayed.distinct
    ]
    bands = {key: _plain_band(band, 2) for key in AXIS_TITLES if (band := learning_band(curves, key))}
    across = {key: band.pop("x") for key, band in bands.items()}
    played = read_actions(entry.folder, list(submission.tracks))
    return {
        "id": f"{entry.folder.parent.name}/{entry.folder.name}",
        "name": name,
        "training": entry.training,
        "trainedOn": submission.training.env_id,
        "reference": entry.reference,
        "rerun": entry.rerun is not None,
        "seed": submission.seeds[0],
        **submission.model_dump(include={"authors", "links", "command"}),
        "curve": {**bands["steps"], **across} if bands else None,
        "episodes": {track: replays.add_run(track, each) for track, each in played.items()},
    }
