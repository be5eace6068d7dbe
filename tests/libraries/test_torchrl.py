import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode
from tensordict.nn import TensorDictModule
from torchrl.envs import GymEnv, GymWrapper
from torchrl.envs.utils import check_env_specs
from torchrl.modules import ProbabilisticActor

from interval_envs import wrappers
from interval_envs.envs.registration import COMPILED
from interval_envs.intervals import batched
from interval_envs.intervals.truncated_normal import TruncatedNormal

ID = "IntervalObstacleComplex-v0"


@pytest.mark.parametrize("env_id", COMPILED.values())
def test_it_makes_each_id_by_name(env_id):
    check_env_specs(GymEnv(env_id), seed=0)


def test_it_takes_several_components_once_they_are_flattened():
    check_env_specs(GymWrapper(project(wrappers, gym.make("IntervalDepot-v0"))), seed=0)


def project(family, env):
    return family.FlattenIntervals(family.ProjectAction(env))


@pytest.mark.parametrize("dress", [lambda family, env: env, project], ids=["bare", "wrapped"])
def test_a_vector_environment_has_the_histories_of_single_ones(dress):
    def history(env, seed, turns):
        env.set_seed(seed)
        steps = env.rollout(40, TensorDictModule(lambda: turns, [], ["action"]), break_when_any_done=False)
        return [
            steps[key]
            for key in ("observation", ("next", "observation"), ("next", "reward"), ("next", "done"))
        ]

    turns = torch.tensor([[0.0], [10.0], [-30.0]])
    envs = dress(wrappers.vector, gym.make_vec(ID, 3, autoreset_mode="disabled", max_steps=12))
    together = history(GymWrapper(envs), 5, turns)
    assert together[-1].sum() >= 9
    for slot in range(3):
        alone = history(GymWrapper(dress(wrappers, gym.make(ID, max_steps=12))), 5 + slot, turns[slot])
        for ours, theirs in zip(together, alone, strict=True):
            np.testing.assert_array_equal(ours[slot], theirs)


def test_its_actor_draws_from_a_truncated_normal():
    def joint(**parameters):
        return torch.distributions.Independent(TruncatedNormal(scale=1.0, **parameters), 1)

    env = GymWrapper(
        gym.make_vec("toy_envs:Plant-v0", 2, vector_kwargs={"autoreset_mode": AutoresetMode.DISABLED})
    )
    env.set_seed(0)
    torch.manual_seed(0)
    head = TensorDictModule(lambda state: torch.zeros(2, 3), ["observation"], ["loc"])
    keys = {"loc": "loc", "intervals": "intervals", "mask": "interval_mask"}
    actor = ProbabilisticActor(
        head, keys, distribution_class=joint, return_log_prob=True, default_interaction_type="random"
    )
    steps = env.rollout(50, actor, break_when_any_done=False)
    inside = batched.contains(steps["intervals"], steps["interval_mask"], steps["action"])
    assert inside[steps["interval_mask"][..., 0] != 0].all()
    assert steps["action_log_prob"].isfinite().all()
