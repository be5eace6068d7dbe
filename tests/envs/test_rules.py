"""The soak, briefly, and that its checks can fail."""

import gymnasium as gym
import pytest
from soak import soak

from interval_envs import TRACKS
from interval_envs.envs.registration import COMPILED


@pytest.mark.slow
@pytest.mark.parametrize("track", COMPILED)
def test_obedient_play_breaks_no_rule(track):
    assert soak(track, 30_000, slots=256) >= 30_000


@pytest.mark.parametrize(
    ("track", "laxer"),
    [
        ("complex", {"radius": 0.3}),
        ("drive", {"radius": 0.2}),
        ("navigation", {"radius": 0.3}),
        ("bandit", {"block_steps": 6}),
        ("oil-field", {"field_length": 41}),
    ],
)
def test_the_checks_notice_a_laxer_environment(track, laxer, monkeypatch):
    spec = gym.spec(TRACKS[track])
    monkeypatch.setattr(spec, "kwargs", {**spec.kwargs, **laxer})
    with pytest.raises(AssertionError, match=track):
        soak(track, 100_000, slots=256)
