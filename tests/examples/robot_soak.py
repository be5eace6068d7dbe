"""The robots' limits, written again from the paper's formulas, and checked on what the simulator ran."""

import sys
from math import sin

import gymnasium as gym
import numpy as np
from oracles import ROOT

from interval_envs.constraints import FeasibleSet
from interval_envs.formats.scripts import import_script

# float32 torques can miss a bound by their last bit.
TOLERANCE = 1e-6


def torque_norm(a, w, theta):
    return sum(each**2 for each in a)


def abs_power(a, w, theta):
    return sum(abs(w[i] * a[i]) for i in range(len(a)))


def positive_power(a, w, theta):
    return sum(max(w[i] * a[i], 0) for i in range(len(a)))


def thigh_power(a, w, theta):
    return w[0] * a[0] * sin(theta[0] + theta[1] + theta[2]) + w[3] * a[3] * sin(
        theta[3] + theta[4] + theta[5]
    )


def sine_norm(a, w, theta):
    return sum((a[i] * sin(theta[i])) ** 2 for i in range(len(a)))


LIMITS = {
    "ReacherUnlimited-v0": {torque_norm: 2},
    "ReacherTorqueNorm-v0": {torque_norm: 0.05},
    "ReacherAbsPower0.3-v0": {abs_power: 0.3},
    "ReacherAbsPower1-v0": {abs_power: 1},
    "ReacherAbsPower3-v0": {abs_power: 3},
    "ReacherPositivePower-v0": {positive_power: 1},
    "HalfCheetahAbsPower-v0": {abs_power: 20},
    "HalfCheetahThighPower-v0": {thigh_power: 5},
    "HopperPositivePower-v0": {positive_power: 10},
    "HopperAbsPowerAndSine-v0": {abs_power: 10, sine_norm: 0.1},
    "Walker2dPositivePower-v0": {positive_power: 10},
    "Walker2dAbsPowerAndSine-v0": {abs_power: 10, sine_norm: 0.1},
}


def play_ends(env, limits, actions):
    """Play only the offered ends, and return the largest share of each limit that was used."""
    rng = np.random.default_rng(0)
    model, data = env.unwrapped.model, env.unwrapped.data
    # Each motor's own joint, so that a wrong slice in the task is caught.
    joints = model.actuator_trnid[:, 0]
    largest = dict.fromkeys(limits, 0.0)
    observation, _ = env.reset(seed=0)
    for action in range(actions):
        w, theta = data.qvel[model.jnt_dofadr[joints]].tolist(), data.qpos[model.jnt_qposadr[joints]].tolist()
        # Holding a torque for a while builds the speed at which a limit on power binds.
        if action == 0 or rng.random() < 0.2:
            picks = rng.random(model.nu)
        feasible, chosen = FeasibleSet({key: value[None] for key, value in observation.items()}), []
        for pick in picks:
            intervals, mask = feasible.next_intervals([chosen])
            ends = intervals[mask].ravel().tolist()
            assert ends, f"a dead end at component {len(chosen)} of action {action}"
            chosen.append(ends[int(pick * len(ends))])
        observation, _, terminated, truncated, info = env.step(np.float32(chosen))
        assert not (info["violation"] or info["trapped"]), f"an offered end of action {action} was refused"
        for measure, limit in limits.items():
            share = measure(data.ctrl.tolist(), w, theta) / limit
            assert share <= 1 + TOLERANCE, (
                f"action {action} has {share} times the limit on {measure.__name__}"
            )
            largest[measure] = max(largest[measure], share)
        if terminated or truncated:
            observation, _ = env.reset()
    return list(largest.values())


def soak_robots(actions):
    """Fail at a dead end, at a broken limit, and at a limit that is never reached. Return the shares used."""
    robots = import_script(ROOT / "examples" / "robots.py")
    assert robots.TASKS.keys() == LIMITS.keys()
    shares = {}
    for env_id, limits in LIMITS.items():
        try:
            with gym.make(f"Interval{env_id}") as env:
                shares[env_id] = play_ends(env, limits, actions)
            assert min(shares[env_id]) > 1 - 1e-4, f"only {shares[env_id]} of the limits was ever offered"
        except AssertionError as error:
            raise AssertionError(f"{env_id}: {error}") from error
    return shares


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    for env_id, shares in soak_robots(count).items():
        print(f"{env_id}: {count:,} actions, no dead end, at most {max(shares):.9f} of a limit")
