"""Policies under restrictions that are drawn anew at every step, and an independent check of their files."""

from typing import NamedTuple

import gymnasium as gym
import numpy as np
import onnxruntime
import torch
from gymnasium import spaces
from interval_envs.baselines import fit

from interval_envs.constraints import FeasibleSet, LevelWithin, LinearWithin, SumWithin
from interval_envs.training import Spaces
from interval_envs.wrappers import RestrictActions


class Dice(gym.Env):
    """Its observation is four random numbers, in the thousands."""

    observation_space = spaces.Box(-np.inf, np.inf, (4,))

    def __init__(self, action_space):
        self.action_space = action_space

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self.step(None)[0], {}

    def step(self, action):
        observation = np.float32(self.np_random.uniform(0, 5_000, 4))
        return observation, float(self.np_random.normal()), False, bool(observation[3] < 200), {}


def share(observation, index):
    return float(observation[index]) / 5_000


def random_sets(components, most, empty=0.03):
    """Up to `most` intervals within -2 to 3 for each component. A third of them are single points."""

    def allowed(observation, env):
        rng, sets = env.np_random, []
        for _ in range(components):
            count = 0 if rng.random() < empty else rng.integers(1, most + 1)
            pairs = np.sort(rng.uniform(-2.3, 3.3, 2 * count)).clip(-2, 3).reshape(-1, 2).tolist()
            sets.append([(start, start if rng.random() < 1 / 3 else end) for start, end in pairs])
        return sets if components > 1 else sets[0]

    return allowed


def one_component():
    return RestrictActions(Dice(spaces.Box(-2, 3, (1,))), random_sets(1, 4), 4)


def three_components():
    return RestrictActions(Dice(spaces.Box(-2, 3, (3,))), random_sets(3, 4), 4)


def chargers(count=5):
    """Each is off or gives 6 to 32. The sum has a ceiling, a band or one value, which may lie in a gap."""

    def allowed(observation, env):
        return [[(0, 0), (6, 32)][: 1 + (draw > 0.2)] for draw in env.np_random.random(count)]

    def high(observation):
        return 24 * count * share(observation, 0) ** 2

    def low(observation):
        return high(observation) * (0, 0.9, 1, 1)[int(3 * share(observation, 1))]

    env = Dice(spaces.Box(0, 32, (count,)))
    return RestrictActions(env, allowed, 2, constraints=[SumWithin(env.action_space, low, high)])


def two_chargers():
    return chargers(2)


def squares():
    env = Dice(spaces.Box(-2, 3, (3,)))
    low, high = (lambda seen: 6 * share(seen, 0)), (lambda seen: 6 * share(seen, 0) + 4 * share(seen, 1))
    power = SumWithin(env.action_space, low, high, "square", [1, -0.7, 1.3])
    return RestrictActions(env, random_sets(3, 3), 3, constraints=[power])


def mixed():
    parts = {"gear": spaces.Discrete(4, start=-1), "pumps": spaces.MultiBinary(1), "valve": spaces.Box(0, 2)}
    env = Dice(spaces.Dict(parts))

    def allowed(seen):
        return [[(-1, -1), (round(2 * share(seen, 1)), 2)], [(0, 1)], [(0, 0), (share(seen, 2), 2)]]

    low, high = (lambda seen: 6 * share(seen, 0) - 3), (lambda seen: 6 * share(seen, 0) - 2.5)
    return RestrictActions(
        env, allowed, constraints=[SumWithin(env.action_space, low, high, weights=[1, -2, 1])]
    )


def fuses():
    """A main fuse, two below it that share a charger, and a limit on one charger alone."""
    env, matrix = Dice(spaces.Box(0, 32, (4,))), [[1, 1, 1, 1], [1, 1, 1, 0], [0, 0, 1, 1], [0, 1, 0, 0]]
    limits = LinearWithin(env.action_space, matrix, -np.inf, lambda seen: seen * [0.02, 0.015, 0.01, 0.008])
    return RestrictActions(env, lambda _: [[(0, 0), (6, 32)]] * 4, 2, constraints=[limits])


def power():
    """A convex set, on which a replacement is a projection."""
    env = Dice(spaces.Box(-1, 1, (3,)))
    limit = SumWithin(env.action_space, 0, 1, "abs", lambda seen: seen[:3] / 1_000 - 2)
    return RestrictActions(env, constraints=[limit])


def two_fuses():
    """A fuse on both chargers, and one on the second alone. Only some steps have a gap."""
    env = Dice(spaces.Box(0, 32, (2,)))
    limits = LinearWithin(env.action_space, [[1, 1], [0, 1]], -np.inf, lambda seen: seen[:2] / 100)
    return RestrictActions(
        env, lambda seen: [[(0, 0), (6 * (seen[2] > 2_500), 32)]] * 2, 2, constraints=[limits]
    )


def smooth_fuses():
    env = fuses()
    return RestrictActions(env.unwrapped, constraints=env.restriction.constraints)


def tank():
    """Two pumps fill a tank. The first is off, or gives at least 2."""
    env = Dice(spaces.Box(0, 5, (2,)))
    level = LevelWithin(env.action_space, lambda seen: 30 * share(seen, 0), [0, 0, 25], 30, [(0, 10)], 3)
    return RestrictActions(env, lambda _: [[(0, 0), (2, 5)], [(0, 5)]], 2, constraints=[level])


def opinionated(layer):
    """A little training leaves a policy near the middle of its range. These weights send it everywhere."""
    torch.nn.init.normal_(layer.weight, std=0.2, generator=torch.Generator().manual_seed(0))


def interval_ppo(make_env, **settings):
    policy = fit(make_env, total_timesteps=256, num_envs=8, update_epochs=1, progress=False, **settings)
    opinionated(policy.agent.actor[-1])
    return policy, policy.export


def sac_projection(make_env, method="sac-projection"):
    settings = {"learning_starts": 96, "batch_size": 16, "hidden": (32, 32), "progress": False}
    policy = fit(make_env, method, total_timesteps=112, **settings)
    opinionated(policy.agent.actor[-1])
    return policy, policy.export


def sac_masking(make_env):
    return sac_projection(make_env, "sac-masking")


def truncated_policy(make_env):
    from stable_baselines3 import PPO

    from interval_envs.sb3 import TruncatedPolicy

    model = PPO(TruncatedPolicy, make_env(), n_steps=64, n_epochs=1, seed=0).learn(64)
    opinionated(model.policy.action_net)
    return lambda batch: model.predict(batch, deterministic=True)[0], model.policy.export


def spaces_of(make_env):
    return Spaces.of(gym.vector.SyncVectorEnv([make_env]))


def observations(make_env, count, seed=1):
    env = make_env()
    rows = [env.reset(seed=None if index else seed)[0] for index in range(count)]
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def open_file(path):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(path, options)


def is_forbidden(batch, actions):
    """By the definitions. A sum may miss by 5e-7 of its terms' size, since an action is float32."""
    actions = actions.astype(np.float64)
    starts, ends = np.moveaxis(batch["intervals"].reshape(*actions.shape, -1, 2), -1, 0)
    real = batch["interval_mask"].reshape(starts.shape) == 1
    forbidden = ~(real & (starts <= actions[..., None]) & (actions[..., None] <= ends)).any(2).all(1)
    for row, term in enumerate(batch["constraint_terms"].T if "constraint_terms" in batch else ()):
        products, term = batch["constraint_weights"][:, row] * actions, term[:, None]
        terms = np.choose(term, [products, products**2, abs(products), products.clip(0)])
        (low, high), slack = batch["constraint_bounds"][:, row].T, 5e-7 * abs(terms).sum(1)
        forbidden |= (terms.sum(1) < low - slack) | (terms.sum(1) > high + slack)
    return forbidden


class Counts(NamedTuple):
    empty: int
    forbidden: int
    mislabelled: int
    # The rows in which the file and the policy are more than 1e-4 of the action range apart.
    different: np.ndarray


def compare(session, policy, batch, space):
    actions, feasible = session.run(None, batch)
    assert ((space.low <= actions) & (actions <= space.high)).all()
    possible = ~FeasibleSet(batch).is_empty()
    apart = (abs(actions - policy(batch)) > 1e-4 * (space.high - space.low)).any(1)
    forbidden = is_forbidden(batch, actions) & (possible | feasible)
    return Counts((~possible).sum(), forbidden.sum(), (feasible != possible).sum(), np.flatnonzero(apart))


def is_tie(session, policy, batch, row, space):
    """Whether the policy itself gives the file's action once the state is moved by a hundred-thousandth."""
    copies = {key: each[[row] * 256] for key, each in batch.items()}
    (action,), _ = session.run(None, {key: each[:1] for key, each in copies.items()})
    copies["observation"] *= 1 + 1e-5 * np.random.default_rng(0).uniform(-1, 1, copies["observation"].shape)
    return bool((abs(policy(copies) - action) <= 1e-4 * (space.high - space.low)).all(1).any())
