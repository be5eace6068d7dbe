import gymnasium as gym
import numpy as np
import pytest

from interval_envs import TRACKS, allowed, evaluate, get_track, scenario_track
from interval_envs.envs.registration import COMPILED
from interval_envs.evaluation.building import build_track
from interval_envs.evaluation.tracks import FIRST_SEEDS
from interval_envs.policies import greedy

ANCHORED = ("bandit", "oil-field", "heating")


@pytest.mark.slow
@pytest.mark.parametrize("name", COMPILED)
def test_the_stored_track_is_what_the_environment_gives_today(name):
    """A failure here means that an environment's behaviour has changed under its id."""
    stored, count = get_track(name), 100 if name in ANCHORED else 20
    rebuilt = build_track(name, FIRST_SEEDS["evaluation"], count)
    assert len(stored.seeds) == 100
    assert list(rebuilt.seeds) == list(stored.seeds[:count])
    assert rebuilt.anchors == pytest.approx(stored.anchors)
    assert name in ANCHORED or rebuilt.shortest == stored.shortest[: len(rebuilt.shortest)]
    assert not set(stored.seeds) & set(get_track(name, "validation").seeds)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dense", "clutter", "trap", "moving"])
def test_the_planner_solves_what_greedy_cannot(name):
    planner = evaluate("planner", name).summary()
    assert (planner["success_rate"], planner["path_efficiency"], planner["violations"]) == (1, 1, 0)
    assert name == "moving" or evaluate("greedy", name).summary()["success_rate"] <= 0.7


@pytest.mark.parametrize(("name", "intervals", "fraction"), [("simple", 1.06, 0.81), ("complex", 1.31, 0.67)])
def test_our_maps_restrict_about_as_much_as_the_thesis_maps(name, intervals, fraction):
    summary = evaluate("greedy", name).summary()
    assert (summary["interval_count"], summary["allowed_fraction"]) == pytest.approx(
        (intervals, fraction), abs=0.04
    )


def test_records_match_a_plain_loop():
    episodes, env, efficiencies = evaluate(greedy, "clutter"), gym.make(TRACKS["clutter"]), []
    for episode in episodes:
        observation, _ = env.reset(seed=episode.seed)
        rewards, fractions, over = [], [], False
        while not over:
            fractions.append(allowed(observation).measure / 220)
            observation, reward, terminated, truncated, info = env.step(greedy(observation))
            rewards.append(reward)
            over = terminated or truncated
        assert (episode.rewards.tolist(), episode.solved, episode.trapped) == (
            rewards,
            info["is_success"],
            info["trapped"],
        )
        assert episode.restrictions[:, 0] == pytest.approx(fractions)
        efficiencies.append(info["is_success"] * episode.shortest / max(len(rewards), episode.shortest))
    assert episodes.summary()["path_efficiency"] == pytest.approx(np.mean(efficiencies))


@pytest.mark.parametrize("name", ANCHORED)
def test_scores_run_from_random_to_planner(name):
    scores = [evaluate(policy, name).summary()["normalised_score"] for policy in ("random", "planner")]
    assert scores == pytest.approx([0, 1], abs=1e-9)


def test_navigation_records_each_agent():
    episodes = evaluate("greedy", "navigation")
    assert [(each.seed, each.agent) for each in episodes] == [
        (s, a) for s in get_track("navigation").seeds for a in range(8)
    ]


def test_more_scenarios_than_one_batch_keep_their_order():
    scenarios = [{"goal": {"x": 1, "y": 3 + index % 7}, "obstacles": []} for index in range(1010)]
    assert [each.steps for each in evaluate("greedy", scenario_track(scenarios))] == [
        2 + i % 7 for i in range(1010)
    ]


def test_a_bad_policy_or_track_is_named():
    with pytest.raises(ValueError, match="one action for each of 100"):
        evaluate(lambda observation: 0.0, "empty")
    with pytest.raises(ValueError, match="did you mean 'complex'"):
        evaluate("greedy", "complx")
    with pytest.raises(ValueError, match="does not have the interval API"):
        evaluate("random", "Pendulum-v1")
