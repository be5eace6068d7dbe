"""interval-ppo on discrete actions: returns and CPU seconds, on Taxi beside MaskablePPO."""

import time

import discrete_envs
import gymnasium as gym
import numpy as np
import pytest
import torch

from interval_envs import baselines, evaluate, get_track

TAXI_STEPS = 100_000


def measured(make_env, steps, seed, **settings):
    started = time.process_time()
    policy = baselines.fit(make_env, total_timesteps=steps, seed=seed, progress=False, **settings)
    seconds = time.process_time() - started
    return f"return {evaluate(policy, make_env).summary()['return']:.2f} in {seconds:.0f} CPU seconds"


def test_unordered_choices(say):
    for seed in range(3):
        say(f"signs, seed {seed}: {measured(discrete_envs.signs, 50_000, seed)} (aim: 9.5)")


def test_ordered_values_with_and_without_their_own_logits(say):
    for seed in range(3):
        for weight in (1, 0):
            result = measured(discrete_envs.stock, 20_000, seed, discrete_weight=weight)
            say(f"stock, seed {seed}, discrete_weight {weight}: {result}")


class ShownMask(gym.Wrapper):
    def action_masks(self):
        return self.unwrapped.action_mask(self.unwrapped.s).astype(bool)


def test_taxi_beside_maskable_ppo(say):
    maskable_ppo = pytest.importorskip("sb3_contrib").MaskablePPO
    say(f"Taxi, interval-ppo: {measured(discrete_envs.taxi, TAXI_STEPS, 0)}")
    torch.set_num_threads(1)
    env, started = ShownMask(gym.make("Taxi-v4")), time.process_time()
    model = maskable_ppo("MlpPolicy", env, seed=0, device="cpu").learn(TAXI_STEPS)
    seconds, returns = time.process_time() - started, []
    for seed in get_track(discrete_envs.taxi).seeds:
        (observation, _), total, ended = env.reset(seed=seed), 0, False
        while not ended:
            action, _ = model.predict(observation, action_masks=env.action_masks(), deterministic=True)
            observation, reward, terminated, truncated, _ = env.step(int(action))
            total, ended = total + reward, terminated or truncated
        returns.append(total)
    say(f"Taxi, MaskablePPO: return {np.mean(returns):.2f} in {seconds:.0f} CPU seconds")
