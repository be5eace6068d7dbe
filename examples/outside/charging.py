"""Electric-vehicle charging in EV2Gym (Orfanoudakis et al., arXiv:2404.01849), a public simulator.

python -m examples.outside.charging

Six chargers must follow a power setpoint together. Each is off or gives 6 to 16 A, and each of two
transformers carries 15 kW, which its three chargers could exceed. The limits are read from the simulator.
"""

import math
import random
import tempfile
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import yaml
from ev2gym.baselines.heuristics import RoundRobin_GF_off_allowed
from ev2gym.models.ev2gym_env import EV2Gym

import interval_envs
from examples.outside.prices import ev2gym_folder
from interval_envs import baselines
from interval_envs.constraints import SumWithin
from interval_envs.wrappers import RestrictActions

# The simulator rounds each action to five decimals, possibly upward.
MARGIN_KW = 0.001


class CarPark(EV2Gym):
    """EV2Gym's public car park, made small, with Gymnasium's seeding."""

    _shared_prices = None

    def __init__(self) -> None:
        folder = ev2gym_folder()
        config = yaml.safe_load((folder / "example_config_files" / "PublicPST.yaml").read_bytes())
        config |= {"number_of_charging_stations": 6, "number_of_transformers": 2}
        config["ev_specs_file"] = str(folder.parent / config["ev_specs_file"])
        config["charging_station"]["min_charge_current"] = 6
        config["transformer"]["max_power"] = 15
        with tempfile.TemporaryDirectory() as scratch:
            (path := Path(scratch, "config.yaml")).write_text(yaml.safe_dump(config))
            super().__init__(str(path), seed=0)
        # Or every copy that is not given a seed would have the same days.
        self.np_random = np.random.default_rng()

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        gym.Env.reset(self, seed=seed)
        # Each copy would parse ten years of prices, and search them all at each reset.
        self.price_data = CarPark._shared_prices
        # It takes seeds of 32 bits, and seeds the global generators, which a learner may be using.
        numpy_state, python_state = np.random.get_state(), random.getstate()
        result = super().reset(seed=int(self.np_random.integers(2**32)))
        np.random.set_state(numpy_state)
        random.setstate(python_state)
        if CarPark._shared_prices is None:
            CarPark._shared_prices = self.price_data.query("2022 <= year <= 2023")
        return result


def currents(observation: np.ndarray, env: CarPark) -> list[list[tuple[float, float]]]:
    """An action is a fraction of a charger's largest current. A charger without a car is off."""
    return [
        [(0, 0), (charger.min_charge_current / charger.max_charge_current, 1)]
        if charger.n_evs_connected
        else [(0, 0)]
        for charger in env.charging_stations
    ]


def spare_kw(index: int, observation: np.ndarray, env: CarPark) -> float:
    """What a transformer can give its chargers in the next step."""
    transformer, step = env.transformers[index], min(env.current_step, env.simulation_length - 1)
    other_loads = transformer.inflexible_load[step] + transformer.solar_power[step]
    return max(transformer.max_power[step] - other_loads - MARGIN_KW, 0)


def make_env() -> gym.Env:
    """Make the car park, with a limit for each transformer."""
    env, limits = CarPark(), []
    for index in range(len(env.transformers)):
        kw = [each.get_max_power() * (each.connected_transformer == index) for each in env.charging_stations]
        limits.append(SumWithin(env.action_space, -math.inf, partial(spare_kw, index), weights=kw))
    return RestrictActions(env, currents, constraints=limits)


def heuristic_return(seed: int) -> float:
    """EV2Gym's round robin reads the simulator and knows nothing of our limits, so it pays no penalty."""
    env, total, ended = make_env(), 0.0, False
    env.reset(seed=seed)
    heuristic = RoundRobin_GF_off_allowed(env.unwrapped)
    while not ended:
        _, reward, terminated, truncated, info = env.step(heuristic.get_action(env.unwrapped))
        total, ended = total + reward + info["violation"], terminated or truncated
    return total


if __name__ == "__main__":
    print("heuristic:", np.mean([heuristic_return(seed) for seed in interval_envs.get_track(make_env).seeds]))
    policy = baselines.fit(make_env, total_timesteps=200_000)
    print(interval_envs.evaluate(policy, make_env).summary())
