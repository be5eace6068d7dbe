"""Each of Gymnasium's wrappers on each id: it works, or is refused with the cause, as the manual says."""

import re
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers as stock
from oracles import ROOT, since

from interval_envs import wrappers
from interval_envs.envs.presenter import Presenter
from interval_envs.envs.registration import COMPILED

KEYS = ["observation", "intervals", "interval_mask"]
ARGUMENTS = {
    "AddWhiteNoise": {"probability_of_noise_per_pixel": 0.1},
    "ArrayConversion": {"env_xp": np, "target_xp": np},
    "ClipReward": {"min_reward": -1},
    "DelayObservation": {"delay": 1},
    "DiscretizeAction": {"bins": 3},
    "DiscretizeObservation": {"bins": 2, "multidiscrete": True},
    "DtypeObservation": {"dtype": np.float32},
    "FilterObservation": {"filter_keys": KEYS},
    "FrameStackObservation": {"stack_size": 2},
    "ObstructView": {"obstructed_pixels_ratio": 0.1, "obstruction_width": 2},
    "RepeatAction": {"num_repeats": 2},
    "RescaleAction": {"min_action": np.float32(-3), "max_action": np.float32(3)},
    "ResizeObservation": {"shape": (8, 8)},
    "StickyAction": {"repeat_action_probability": 0.9},
    "TimeLimit": {"max_episode_steps": 5},
    "TransformReward": {"func": lambda reward: 2 * reward},
    "VectorizeTransformAction": {"wrapper": stock.ClipAction},
    "VectorizeTransformObservation": {"wrapper": stock.FlattenObservation},
    "VectorizeTransformReward": {"wrapper": stock.ClipReward, "min_reward": -1},
}
# By wrapper, what the error says inside ProjectAction, outside it, and outside FlattenIntervals too.
BOX = "requires a Box|compatible with Box|shape attribute|to have a shape"
HIDES, UNITS, IMAGE = (
    "hides the interval API",
    "changes the actions but not the intervals",
    "requires a.* image",
)
REFUSALS = {
    "AddRenderObservation": (HIDES, None, None),
    "AtariPreprocessing": ("(?i)atari|frame-?skip",) * 3,
    "ClipAction": (UNITS, None, None),
    "DictInfoToList": ("put DictInfoToList outside", None, None),
    "DiscretizeAction": (UNITS, None, None),
    "DiscretizeObservation": (BOX, BOX, None),
    "DtypeObservation": (BOX, BOX, None),
    "FlattenObservation": (HIDES, None, None),
    "FrameStackObservation": (HIDES, None, None),
    "GrayscaleObservation": (BOX, BOX, IMAGE),
    "MaxAndSkipObservation": (BOX, BOX, None),
    # The vector form takes any Dict, and then fails in NumPy.
    "NormalizeObservation": (f"{BOX}|{HIDES}", f"{BOX}|array of dimension 0", None),
    "RescaleAction": (UNITS, None, None),
    "RescaleObservation": (BOX, BOX, None),
    "ReshapeObservation": (BOX, BOX, None),
    "ResizeObservation": (BOX, BOX, IMAGE),
    "VectorizeTransformAction": (UNITS, None, None),
    "VectorizeTransformObservation": (HIDES, None, None),
    "vector.NumpyToTorch": ("put NumpyToTorch outside", None, None),
}
# Inside ours these play an action under other intervals than it was meant for, and ours warn.
STALE = {"DelayObservation", "RepeatAction", "StickyAction"}
# They count a waiting agent's steps, and cannot know better.
BLIND_TO_IDLE = {"RecordEpisodeStatistics", "NormalizeReward"}
FOR_JAX = {"JaxToNumpy", "JaxToTorch"}
CASES = [
    pytest.param(name, vector, id=f"{'vector.' * vector}{name}")
    for vector, module in enumerate([stock, stock.vector])
    for name in module.__all__
    if name not in {"vector", *FOR_JAX}
]


@pytest.fixture(scope="module")
def bare():
    arguments = {"render_mode": "rgb_array", "max_episode_steps": 50}
    singles = {env_id: gym.make(env_id, **arguments) for env_id in COMPILED.values()}
    vectors = {env_id: gym.make_vec(env_id, 1, **arguments) for env_id in COMPILED.values()}
    for env in (*singles.values(), *vectors.values()):
        # HumanRendering waits for each frame.
        env.unwrapped.metadata["render_fps"] = 10_000
    return singles, vectors


def wrap(name, vector, env, folder):
    space = env.single_observation_space if vector else env.observation_space
    arguments = {
        "RecordVideo": {"video_folder": folder, "episode_trigger": lambda _: False},
        "RescaleObservation": {"min_obs": np.float32(0), "max_obs": np.float32(1)},
        "ReshapeObservation": {"shape": (1, *(space.shape or ()))},
        "TimeAwareObservation": {"flatten": False},
        "TransformAction": {"func": lambda action: action, "action_space": None},
        "TransformObservation": {"func": lambda observation: observation, "observation_space": None},
        **ARGUMENTS,
    }
    return getattr(stock.vector if vector else stock, name)(env, **arguments.get(name, {}))


def play(env, name):
    """Two steps, and whether the rules saw a violation."""
    env.action_space.seed(0)
    env.reset(seed=0)
    violated = False
    for _ in range(2):
        action = env.action_space.sample()
        observation, _, terminated, truncated, info = env.step(
            torch.as_tensor(action) if name == "NumpyToTorch" and isinstance(env, TORCH) else action
        )
        assert name == "NumpyToTorch" or observation in env.observation_space
        violated |= bool(np.any(np.asarray((info[0] if isinstance(info, list) else info)["violation"])))
        if np.any(np.asarray(terminated | truncated)):
            break
    return violated


TORCH = (stock.NumpyToTorch, stock.vector.NumpyToTorch)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "vector"), CASES)
@since("gymnasium", "1.4")
def test_it_works_or_is_refused_with_the_cause(name, vector, bare, tmp_path, monkeypatch):
    # Real frames have their own tests, and would take most of this one's time.
    monkeypatch.setattr(Presenter, "render", lambda *_: np.ones((8, 8, 3), np.uint8))
    ours = wrappers.vector if vector else wrappers
    places = [
        lambda env: ours.ProjectAction(wrap(name, vector, env, tmp_path)),
        lambda env: wrap(name, vector, ours.ProjectAction(env), tmp_path),
        lambda env: wrap(name, vector, ours.FlattenIntervals(ours.ProjectAction(env)), tmp_path),
    ]
    refusals = REFUSALS.get(f"{'vector.' * vector}{name}", REFUSALS.get(name, (None, None, None)))
    for env_id, env in bare[vector].items():
        for inside, place, refusal in zip((True, False, False), places, refusals, strict=True):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    violated = play(place(env), name)
                except (ValueError, TypeError, gym.error.DependencyNotInstalled) as error:
                    # Gymnasium's vector HumanRendering needs OpenCV.
                    assert re.search(refusal or "cv2", str(error)), (env_id, inside, error)
                    continue
            assert refusal is None, (env_id, inside)
            warned = any(name in str(each.message) and "violation" in str(each.message) for each in caught)
            noisy = env.unwrapped.core.reported(0) is not None
            assert noisy or not violated or (inside and name in STALE and warned), (env_id, inside)
            if not inside:
                break


def test_the_manual_lists_those_that_cannot_work_everywhere():
    page = (ROOT / "docs" / "reference" / "wrappers.md").read_text(encoding="utf-8")
    names = {*REFUSALS, *STALE, *BLIND_TO_IDLE, *FOR_JAX, "TimeAwareObservation"}
    assert [name for name in names if f"{name}`" not in page] == []
