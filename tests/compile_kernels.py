"""Fills the compiled cache on two cores, so that the test processes do not wait for each other."""

from concurrent.futures import ProcessPoolExecutor

import gymnasium as gym

from interval_envs import constraints, policies, wrappers
from interval_envs.envs.registration import COMPILED


def play_each(env_ids):
    for env_id in env_ids:
        envs = gym.make_vec(env_id, 1)
        observation, _ = envs.reset(seed=0)
        for name in policies.REFERENCE_POLICIES:
            observation, *_ = envs.step(policies.reference_policy(name, envs)(observation))


def restrict():
    env = gym.Env()
    env.observation_space = env.action_space = space = gym.spaces.Box(0, 1, (2,))
    env.reset, env.step = lambda **_: (space.low, {}), lambda _: (space.low, 0.0, False, False, {})
    env = wrappers.RestrictActions(env, constraints=[constraints.SumWithin(space, 0, 1)])
    constraints.FeasibleSet({key: value[None] for key, value in env.reset()[0].items()}).next_intervals([[]])
    env.step(space.high)


if __name__ == "__main__":
    # A family's ids share their kernels, so each family goes to one process.
    families = {}
    for env_id in COMPILED.values():
        families.setdefault(gym.spec(env_id).entry_point, []).append(env_id)
    with ProcessPoolExecutor(2) as pool:
        restricting = pool.submit(restrict)
        list(pool.map(play_each, families.values()))
        restricting.result()
