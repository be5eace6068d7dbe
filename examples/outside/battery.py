"""A battery that trades on a day-ahead market. Its inverter is off, or runs at 1 to 5 MW.

python -m examples.outside.battery                # on the Dutch prices that the ev2gym package ships
python -m examples.outside.battery prices.csv     # on your own, in euros a MWh, with one row an hour
"""

import argparse
from functools import partial

import gymnasium as gym
import numpy as np

import interval_envs
from examples.outside.prices import dutch_prices, read_prices
from interval_envs import baselines
from interval_envs.wrappers import RestrictActions

CAPACITY_MWH, MIN_MW, MAX_MW, EFFICIENCY = 20, 1, 5, 0.95
EPISODE_HOURS, FORECAST_HOURS = 48, 12


class Battery(gym.Env):
    """It observes its charge, the hour and the next prices. Positive power buys, and rewards are euros."""

    def __init__(self, prices: np.ndarray) -> None:
        if len(prices) < (needed := EPISODE_HOURS + FORECAST_HOURS):
            raise ValueError(f"an episode needs {needed} hourly prices, got {len(prices)}")
        self.prices = prices
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (2 + FORECAST_HOURS,))
        self.action_space = gym.spaces.Box(-MAX_MW, MAX_MW, (1,))

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        super().reset(seed=seed)
        self.start = self.now = self.np_random.integers(len(self.prices) - EPISODE_HOURS - FORECAST_HOURS + 1)
        self.charge = 0.0
        return self._observe(), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict]:
        power = float(action[0])
        self.charge += power * EFFICIENCY if power > 0 else power / EFFICIENCY
        euros = float(-power * self.prices[self.now])
        self.now += 1
        return self._observe(), euros, False, bool(self.now - self.start == EPISODE_HOURS), {}

    def _observe(self) -> np.ndarray:
        forecast = self.prices[self.now : self.now + FORECAST_HOURS]
        return np.concatenate([[self.charge, self.now % 24], forecast], dtype=np.float32)


def powers(observation: np.ndarray) -> list[tuple[float, float]]:
    """Allow no more than is stored, or than fits."""
    charge = float(observation[0])
    selling = (-min(MAX_MW, charge * EFFICIENCY), -MIN_MW)
    buying = (MIN_MW, min(MAX_MW, (CAPACITY_MWH - charge) / EFFICIENCY))
    return [(low, high) for low, high in (selling, (0, 0), buying) if low <= high]


def make_env(prices: np.ndarray | None = None) -> gym.Env:
    """Make the battery, on hourly prices in euros a MWh (default: the Dutch ones)."""
    return RestrictActions(Battery(dutch_prices() if prices is None else prices), powers)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("csv", nargs="?", help="a file of hourly prices, oldest first")
    parser.add_argument("--column", default="price", help="a part of the prices' heading")
    args = parser.parse_args()
    try:
        make = partial(make_env, read_prices(args.csv, args.column) if args.csv else dutch_prices())
        make()
    except (OSError, ValueError) as error:
        parser.error(str(error))
    policy = baselines.fit(make, total_timesteps=200_000)
    print(interval_envs.evaluate(policy, make).summary())
