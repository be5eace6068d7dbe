import dataclasses
import json
import shutil

import numpy as np
import pytest
from harness import refusal, succeeds
from interval_envs.benchmark.leaderboard.assembly import add_missing_references, missing_tracks
from interval_envs.benchmark.leaderboard.boards import list_board
from interval_envs.benchmark.leaderboard.entries import Entry
from interval_envs.benchmark.leaderboard.heatmap import colours, save_picture
from interval_envs.benchmark.leaderboard.standings import list_standings, track_standings
from interval_envs.benchmark.leaderboard.submissions import read_actions, read_submission, write_submission
from interval_envs.benchmark.report.ranking import UNSEEN, TrackList
from matplotlib.colors import to_rgb
from oracles import ROOT
from PIL import Image

from interval_envs import TRACKS, evaluate, get_track

BOARD = ROOT / "leaderboard"
PAIR = TrackList("pair", ("trap", "noisy"))


def entry(name, **changes):
    folder = BOARD / "submissions" / name
    return Entry(folder, read_submission(folder).model_copy(update=changes), False, None)


def claimed(name, track):
    return np.mean(
        [
            run["path_efficiency"]
            for run in read_submission(BOARD / "submissions" / name).tracks[track].scores.values()
        ]
    )


@pytest.mark.slow
def test_a_later_submission_adds_a_track_for_the_same_authors_only(tmp_path):
    first = entry("pam_trap")
    (standing,) = list_standings(
        [first, entry("pam_noisy", authors=["The interval-envs\u00a0contributors "])], PAIR
    )
    mean = (claimed("pam_trap", "trap") + claimed("pam_noisy", "noisy")) / 2
    assert (standing.rank, standing.estimates["mean"].mean) == (1, pytest.approx(mean, abs=1e-5))

    board = list_board([first, entry("pam_noisy", authors=["A stranger $x^$"])], PAIR)
    assert {(cells[0].text, cells[1].text, cells[4].text) for _, cells in board.rows} == {
        ("", "pam (by The interval-envs contributors)", "missing noisy"),
        ("", "pam (by A stranger $x^$)", "missing trap"),
    }
    save_picture(board, tmp_path / "new" / "ranking.png")
    fill = np.multiply(to_rgb(colours(claimed("pam_trap", "trap"))[0]), 255).round()
    assert (np.array(Image.open(tmp_path / "new" / "ranking.png").convert("RGB")) == fill).all(
        -1
    ).sum() > 2_000


def test_unseen_restrictions_count_only_training_without_obstacles():
    (standing,) = list_standings([entry("pam_empty"), entry("pam_moving")], UNSEEN)
    assert {each.folder.name for each, _ in standing.tracks.values()} == {"pam_empty"}


def test_a_copied_run_counts_once(tmp_path):
    original = entry("pam_trap")
    played, content = (
        read_actions(original.folder, ["trap"])["trap"],
        original.submission.model_dump(by_alias=True),
    )
    steps = played.episodes[:100, 3].sum()
    extra = played._make(
        [played.episodes[:100] + np.array([6, 0, 0, 0]), played.actions[:steps], played.violations[:steps]]
    )
    content["seeds"].append(46)
    content["tracks"]["trap"]["scores"]["46"] = content["tracks"]["trap"]["scores"]["40"]
    padded = original.submission.model_validate(content)
    write_submission(
        tmp_path, padded, {"trap": played._make(map(np.concatenate, zip(played, extra, strict=True)))}
    )
    assert "7 runs on trap, 6 distinct" in succeeds("verify", tmp_path)
    before, after = (
        track_standings([each], "trap")[0] for each in (original, Entry(tmp_path, padded, False, None))
    )
    assert after.estimates == before.estimates


def test_a_change_to_an_entered_method_needs_a_maintainer(tmp_path):
    for name in ("pam_trap", "pam_dense", "cs-td3_trap"):
        shutil.copytree(BOARD / "submissions" / name, tmp_path / "accepted" / "submissions" / name)
    proposed = shutil.copytree(tmp_path / "accepted", tmp_path / "proposed") / "submissions"
    shutil.copytree(BOARD / "submissions" / "mps-td3_trap", proposed / "mps-td3_trap")
    words = "verify", proposed.parent, "--against", tmp_path / "accepted"
    # A new method gets as far as the next check.
    assert "lacks a reference policy" in refusal(*words)
    shutil.copytree(BOARD / "submissions" / "pam_noisy", proposed / "another")
    shutil.rmtree(proposed / "pam_dense")
    path = proposed / "cs-td3_trap" / "submission.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), "authors": ["A stranger"]}))
    assert "pam_dense is removed; another is added under the name 'pam'; cs-td3_trap is changed" in refusal(
        *words
    )


def test_references_gain_what_they_lack_and_keep_what_they_have(tmp_path):
    folder = shutil.copytree(BOARD / "references", tmp_path / "references") / "greedy"
    submission = read_submission(folder)
    played = read_actions(folder, list(submission.tracks))
    # As if another machine had recorded it.
    played["trap"] = played["trap"]._replace(actions=np.nextafter(played["trap"].actions, np.float32(0)))
    del played["dense"], submission.tracks["dense"]
    write_submission(folder, submission, played)
    add_missing_references(tmp_path)
    assert not missing_tracks(folder)
    assert np.array_equal(read_actions(folder, list(TRACKS))["trap"].actions, played["trap"].actions)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["greedy", "scripted"])
def test_the_recorded_references_are_todays_policies(name):
    """If this fails, delete that reference's folder and run `interval-bench verify --write`."""
    for track, played in read_actions(BOARD / "references" / name, list(TRACKS)).items():
        episodes = evaluate(name, dataclasses.replace(get_track(track), seeds=get_track(track).seeds[:3]))
        same = [
            now.steps == len(then) and np.allclose(now.actions, then, atol=0.01)
            for now, then in zip(episodes, played.split()[0], strict=False)
        ]
        # Another machine's rounding may tip a close choice.
        assert np.mean(same) >= 0.6, track


# Ordinary sight, and sight to which red looks much darker or much lighter.
@pytest.mark.parametrize("weights", [(0.2126, 0.7152, 0.0722), (0.1, 0.8, 0.1), (0.35, 0.6, 0.05)])
def test_a_cells_lightness_alone_gives_its_score(weights):
    def luminance(colour):
        return np.array(to_rgb(colour)) ** 2.2 @ weights + 0.05

    fills, inks = np.array([[*map(luminance, colours(score))] for score in np.linspace(0, 1, 21)]).T
    assert (np.diff(fills) > 0).all()
    assert np.maximum(fills / inks, inks / fills).min() > 4
