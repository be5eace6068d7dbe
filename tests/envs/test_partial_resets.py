"""A reset of some sub-environments, with a user's own episodes, leaves the others as they were."""

import gymnasium as gym
import numpy as np
import pytest
from oracles import plain

from interval_envs import TRACKS


def scenario(count, corners, moving=False):
    angles = np.arange(corners) * 2 * np.pi / corners
    outline = 0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
    places = [(2.5 + 2 * (index % 6), 3 + 2 * (index // 6)) for index in range(count)]
    obstacles = [{"polygon": (outline + place).tolist()} for place in places]
    for obstacle, (x, y) in zip(obstacles, places if moving else (), strict=False):
        obstacle |= {"waypoints": [[x, y + corners], [x + 1, y]], "speed": 0.2}
    return {"scenario": {"obstacles": obstacles}}


MAPS = [scenario(6, 4), scenario(2, 3, moving=True), scenario(9, 7, moving=True), scenario(0, 3)]
OPTIONS = {
    **dict.fromkeys(["moving", "noisy", "drive"], MAPS),
    "heating": [{"demand": [level] * 24, "price": [0.2] * 24} for level in (3, 9, 5, 7)],
    "airspace": [{"traffic": [[60, 8 * row, 180, 400] for row in range(count)]} for count in (20, 1, 30, 0)],
}


@pytest.mark.parametrize("track", OPTIONS)
def test_each_goes_on_as_a_single_environment_would(track):
    envs, singles = gym.make_vec(TRACKS[track], 3), [gym.make(TRACKS[track]) for _ in range(3)]
    envs.reset(seed=0)
    for seed, env in enumerate(singles):
        env.reset(seed=seed)
    for index, options in zip((1, 2, 1, 0), OPTIONS[track], strict=True):
        envs.reset(options={**options, "reset_mask": np.arange(3) == index})
        singles[index].reset(options=options)
        for _ in range(2):
            actions = envs.unwrapped.core.out.intervals[:, 0].mean(1)
            observation = envs.step(actions)[0]
            for row, env in enumerate(singles):
                expected = env.step(actions[row])[0]
                assert plain({key: each[row] for key, each in observation.items()}) == plain(expected)
                if "scenario" in options:
                    assert envs.unwrapped.core.scenario(row) == env.unwrapped.scenario()
