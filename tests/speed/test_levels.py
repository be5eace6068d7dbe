import time
import timeit

from gymnasium.spaces import Box

from interval_envs.constraints import LevelWithin


def test_48_steps(say):
    powers = [(0, 0), (4, 11)]
    car = LevelWithin(
        Box(0, 11, (1,)),
        level=lambda observation: 10.0,
        low=lambda observation: [0] * 47 + [40],
        high=60,
        flows=powers,
        outflow=lambda observation: [(0, 0.5)] * 48,
        efficiency=0.9,
    )
    seconds = (
        sorted(timeit.repeat(lambda: car.narrow(None, {}, powers), timer=time.process_time, number=100))[2]
        / 100
    )
    say(f"LevelWithin over 48 steps: {seconds * 1e3:.3f} ms (aim: 0.3 ms)")
