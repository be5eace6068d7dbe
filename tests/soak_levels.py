"""Random stores with a deadline, under policies that run along their limits. `make soak` runs it."""

import sys
from collections import Counter

import gymnasium as gym
import numpy as np

from interval_envs.constraints import LevelWithin
from interval_envs.wrappers import RestrictActions

POLICIES = {
    "least": lambda env, rng: env.action_space.low,
    "most": lambda env, rng: env.action_space.high,
    "random": lambda env, rng: rng.uniform(env.action_space.low, env.action_space.high),
}


class Store(gym.Env):
    """It observes its level in float32, and half of the stores also keep it in float32."""

    def __init__(self, rng):
        self.rng, unit, steps = rng, 10 ** rng.uniform(-6, 9), rng.integers(4, 49)
        self.precision = rng.choice([np.float32, np.float64])
        self.efficiency, self.retention = rng.choice([1, 0.9]), rng.choice([1, 0.99])
        least, most = np.sort(rng.uniform(0.5, 11, 2)) * unit
        self.flows = [(-most, -least)] * rng.integers(2) + [(0, 0), (least, most)]
        self.high = rng.uniform(10, 100) * unit
        self.low = np.append(np.zeros(steps - 1), rng.uniform(0, 0.9) * self.high)
        self.outflow = np.sort(rng.uniform(0, 3, (steps, 2))) * unit * rng.integers(2)
        self.action_space = gym.spaces.Box(-1.1 * most, 1.1 * most, (rng.choice([1, 1, 2]),))
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (1,))

    def reset(self, *, seed=None, options=None):
        self.level, self.now = self.precision(self.rng.uniform(0, self.high)), 0
        return np.float32([self.level]), {}

    def step(self, action):
        inflow, (least, most) = action.sum(dtype=float), self.outflow[self.now]
        gain = inflow * self.efficiency if inflow > 0 else inflow / self.efficiency
        outflow = self.rng.choice([least, most, (least + most) / 2])
        self.level = self.precision(self.retention * float(self.level) + gain - outflow)
        miss = max(self.low[self.now] - self.level, self.level - self.high)
        self.now += 1
        return np.float32([self.level]), 0.0, self.now == len(self.low), False, {"miss": miss / self.high}


def restricted(store):
    def coming(values):
        return lambda observation, step: values[min(step, len(values) - 1) :]

    limit = LevelWithin(
        store.action_space,
        level=lambda observation: observation[0],
        low=coming(store.low),
        high=store.high,
        flows=store.flows,
        outflow=coming(store.outflow),
        efficiency=store.efficiency,
        retention=store.retention,
    )
    sets = store.flows if limit.component == 0 else [store.flows] * 2
    return RestrictActions(store, lambda observation: sets, max_intervals=64, constraints=[limit])


def play(policy, episodes):
    rng, counts = np.random.default_rng(0), Counter()
    while counts["episodes"] < episodes:
        env = restricted(Store(rng))
        env.reset()
        _, _, ended, _, info = env.step(POLICIES[policy](env, rng))
        if info["trapped"]:
            counts["unsafe starts"] += 1
            continue
        counts["episodes"] += 1
        while not ended:
            _, _, ended, _, info = env.step(POLICIES[policy](env, rng))
            counts.update(
                {"steps": 1, "trapped": int(info["trapped"]), "out of bounds": int(info["miss"] > 1e-5)}
            )
    return counts


if __name__ == "__main__":
    found = {policy: play(policy, int(sys.argv[1]) if sys.argv[1:] else 10_000) for policy in POLICIES}
    print(*(f"{policy}: {dict(counts)}" for policy, counts in found.items()), sep="\n")
    sys.exit(any(counts["trapped"] or counts["out of bounds"] for counts in found.values()))
