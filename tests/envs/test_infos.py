import gymnasium as gym
import numpy as np
import pytest
from toy_envs import Counter

from interval_envs import TRACKS
from interval_envs.envs.games import GameVectorEnv
from interval_envs.envs.infos import InfoReader
from interval_envs.envs.navigation.parallel import NavigationParallelEnv


class Talkative(Counter):
    """Its own `idle` is always true, and it meets its goal at the second of three steps."""

    def step(self, action):
        *step, _ = super().step(action)
        return *step, {"idle": True, "is_success": float(self.steps == 2), "violation": self.steps == 3}


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_each_key_is_read_alike_in_either_mode(mode):
    envs = gym.vector.SyncVectorEnv([Talkative], autoreset_mode=mode)
    reader = InfoReader(envs)
    envs.reset()
    outcomes = [reader.read(*envs.step([[10.0]])[2:]) for _ in range(8)]
    steps = [(each.solved[0], each.violation[0], each.ended[0]) for each in outcomes if each.live[0]]
    assert steps[:6] == [(False, False, False), (True, False, False), (True, True, True)] * 2
    assert reader.has_goal


def test_waiting_agents_are_not_live():
    envs = gym.make_vec(TRACKS["navigation"], 1)
    reader, waited = InfoReader(envs), 0
    envs.reset(seed=0)
    for _ in range(10):
        step = envs.step(np.full(8, 110.0))
        assert (reader.read(*step[2:]).live == ~step[4]["idle"]).all()
        waited += step[4]["idle"].sum()
    assert waited


def test_a_games_flag_with_several_values_is_refused_by_name():
    class Itemised(NavigationParallelEnv):
        def step(self, actions):
            *outcome, infos = super().step(actions)
            return *outcome, {agent: {"violation": [False, True]} for agent in infos}

    envs = GameVectorEnv([Itemised(num_agents=2)])
    envs.reset(seed=0)
    with pytest.raises(ValueError, match=r"info\['violation'\] must be one truth value"):
        envs.step([0, 0])
