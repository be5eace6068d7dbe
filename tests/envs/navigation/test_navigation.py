import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from oracles import obedient, obedient_action, plain
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, seed_test, state_test

from interval_envs import Track, evaluate, navigation_v0
from interval_envs.policies import greedy

ID = "IntervalNavigation-v0"
LAYOUTS = pytest.mark.parametrize("layout", ["random", "circle", "rooms"])


@LAYOUTS
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("keep_finished", [False, True])
def test_pettingzoos_own_tests_pass(layout, keep_finished):
    arguments = {"layout": layout, "num_agents": 4, "num_obstacles": 2, "keep_finished": keep_finished}
    api_test(pettingzoo.make("aec", ID, **arguments), num_cycles=100)
    parallel_api_test(pettingzoo.make("parallel", ID, **arguments), num_cycles=100)
    seed_test(lambda: navigation_v0.env(**arguments))
    parallel_seed_test(lambda: navigation_v0.parallel_env(**arguments))
    state_test(navigation_v0.env(**arguments), navigation_v0.parallel_env(**arguments))


def whole_episodes(layout, seed):
    env, rng, records = navigation_v0.parallel_env(layout=layout), np.random.default_rng(0), []
    for each in (seed, None):
        observations, _ = env.reset(seed=each)
        while env.agents:
            acting = list(env.agents)
            choose = greedy if rng.random() < 0.7 else lambda observation: obedient_action(observation, rng)
            step = env.step({name: choose(observations[name]) for name in acting})
            observations, _, terminated, truncated, _ = step
            assert all(list(part) == acting for part in step)
            assert env.agents == [name for name in acting if not (terminated[name] or truncated[name])]
            records.append(plain((step, env.state())))
    return records


@pytest.mark.slow
@LAYOUTS
def test_a_seed_fixes_whole_episodes_and_finished_agents_leave(layout):
    assert whole_episodes(layout, 1) == whole_episodes(layout, 1) != whole_episodes(layout, 2)


@pytest.mark.slow
def test_discs_never_touch_in_a_million_obedient_steps():
    rng, total, nearest = np.random.default_rng(0), 0, np.inf
    for layout, agents, side in [("random", 16, 8), ("circle", 16, 10), ("rooms", 12, 10), ("random", 3, 4)]:
        env = gym.make_vec(ID, 100, layout=layout, num_agents=agents, width=side, height=side)
        observation, _ = env.reset(seed=0)
        discs, (first, second), target = (
            env.unwrapped.core.worlds.discs,
            np.triu_indices(agents, 1),
            total + 250_000,
        )
        while total < target:
            before = (discs["x"] + 1j * discs["y"]).reshape(-1, agents)
            actions = np.where(
                rng.random((env.num_envs, 1)) < 0.4, greedy(observation), obedient(observation, rng)
            )
            observation, _, _, _, info = env.step(actions)
            assert not info["violation"].any()
            after, moving = (
                (discs["x"] + 1j * discs["y"]).reshape(-1, agents),
                ~info["idle"].reshape(-1, agents),
            )
            both = moving[:, first] & moving[:, second]
            start, end = ((each[:, first] - each[:, second])[both] for each in (before, after))
            share = np.clip(-(start * (end - start).conj()).real / (abs(end - start) ** 2 + 1e-30), 0, 1)
            nearest = abs(start + share * (end - start)).min(initial=nearest)
            total += moving.sum()
    assert 0.8 <= nearest < 0.85


def test_the_vector_form_has_the_history_of_the_parallel_one():
    vector, parallel = gym.make_vec(ID, 2, num_agents=3), navigation_v0.parallel_env(num_agents=3)
    batch, _ = vector.reset(seed=4)
    observations, _ = parallel.reset(seed=5)
    while parallel.agents:
        present = [name in parallel.agents for name in parallel.possible_agents]
        batch, rewards, _, _, info = vector.step(greedy(batch))
        observations, their_rewards, *_ = parallel.step(
            {name: greedy(observations[name]) for name in parallel.agents}
        )
        assert (~info["idle"][3:]).tolist() == present
        assert rewards[3:][present].tolist() == list(their_rewards.values())
        assert plain(batch["intervals"][3:][present]) == [
            plain(each["intervals"]) for each in observations.values()
        ]


def test_a_violator_leaves_without_moving():
    env = navigation_v0.parallel_env(num_agents=2)
    before, _ = env.reset(seed=0)
    after, rewards, terminated, _, _ = env.step({"agent_0": 500.0, "agent_1": greedy(before["agent_1"])})
    assert (rewards["agent_0"], terminated["agent_0"], env.agents) == (-20, True, ["agent_1"])
    assert plain(after["agent_0"]["observation"][:2]) == plain(before["agent_0"]["observation"][:2])


def test_trapped_discs_turn_on_the_spot_and_arrive():
    episodes = evaluate("greedy", Track("circle", ID, range(30), {"layout": "circle"}))
    assert episodes.summary()["trapped"] > 100
    assert episodes.summary()["success_rate"] > 0.95
