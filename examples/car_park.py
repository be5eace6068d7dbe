"""Five chargers behind one fuse: state the limits, train in one call, and export the policy.

python -m examples.car_park      # what `make demo` runs
"""

import math
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np

import interval_envs
from interval_envs import baselines
from interval_envs.constraints import FeasibleSet, SumWithin
from interval_envs.wrappers import RestrictActions

CHARGERS, KILOWATTS_PER_AMPERE, TARIFF = 5, 0.23, 0.45


class CarPark(gym.Env):
    """Two days, hour by hour. Drivers pay a fixed tariff for what their cars take, and the price varies.

    It observes the fuse's spare amperes, the price, the time, and each car's missing kWh and hours left.
    """

    def __init__(self) -> None:
        self.action_space = gym.spaces.Box(0, 32, (CHARGERS,))
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (4 + 2 * CHARGERS,))

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        super().reset(seed=seed)
        self.hour, self.missing, self.hours_left = 0, np.zeros(CHARGERS), np.zeros(CHARGERS)
        return self._next_hour(), {}

    def step(self, amperes: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict]:
        energy = np.minimum(amperes * KILOWATTS_PER_AMPERE, self.missing)
        euros = (TARIFF - self.price) * energy.sum()
        self.hour, self.missing, self.hours_left = self.hour + 1, self.missing - energy, self.hours_left - 1
        return self._next_hour(), float(euros), False, self.hour == 48, {}

    def _next_hour(self) -> np.ndarray:
        rng, angle = self.np_random, self.hour * math.tau / 24
        for charger in np.flatnonzero(self.hours_left <= 0):
            self.missing[charger], self.hours_left[charger] = rng.uniform(5, 30), rng.integers(3, 16)
        self.price = 0.3 + 0.1 * math.sin(angle) + rng.uniform(-0.2, 0.2)
        # The building takes the rest.
        spare = rng.uniform(30, 100)
        return np.float32(
            [spare, self.price, math.sin(angle), math.cos(angle), *self.missing, *self.hours_left]
        )


def off_or_charging(observation: np.ndarray) -> list[list[tuple[float, float]]]:
    """A car charges at 6 to 32 amperes or not at all, and a full one stays off."""
    return [[(0, 0), (6, 32)] if missing > 0 else [(0, 0)] for missing in observation[4 : 4 + CHARGERS]]


def make_env() -> gym.Env:
    env = CarPark()
    fuse = SumWithin(env.action_space, 0, lambda observation: observation[0])
    return RestrictActions(env, off_or_charging, max_intervals=2, constraints=[fuse])


def charge_below(price: float) -> Callable[[dict[str, np.ndarray]], np.ndarray]:
    """The rule that charges as fast as the limits allow whenever power costs less than this."""

    def policy(observation: dict[str, np.ndarray]) -> np.ndarray:
        state = observation["observation"]
        wanted = np.maximum(state[:, 4 : 4 + CHARGERS] / KILOWATTS_PER_AMPERE, 6)
        return FeasibleSet(observation).nearest(wanted * (state[:, 1:2] < price))

    return policy


if __name__ == "__main__":
    trained = baselines.fit(make_env, total_timesteps=150_000)
    policies = {
        "random allowed currents": "random",
        "charge at once": charge_below(math.inf),
        "charge when it makes a profit": charge_below(TARIFF),
        "interval-ppo": trained,
    }
    print(f"\n{'Policy':32}{'Euros in two days':>18}{'Broken limits':>15}")
    for name, policy in policies.items():
        summary = interval_envs.evaluate(policy, make_env).summary()
        print(f"{name:32}{summary['return']:18.2f}{summary['violations']:15}")
    Path("runs").mkdir(exist_ok=True)
    trained.export("runs/car_park.onnx")
    print("\nruns/car_park.onnx holds the policy with its limits, and needs only ONNX Runtime.")
