"""What a release offered. With that release installed, `python pins.py FOLDER NEW_ID...` writes it down."""

import importlib
import inspect
import json
import pkgutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pettingzoo

import interval_envs
from interval_envs.intervals import batched

# The environments' inner workings and their drawing were never offered; what their packages export was.
INNER = ("interval_envs.envs.", "interval_envs.rendering.")
SEEDS, EPISODES = (0, 2**49), 2


def arguments(function):
    """Each parameter's name, kind and, where that is plain data, default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    plain = (bool, int, float, str, type(None))
    return [
        [
            each.name,
            each.kind.name,
            repr(each.default) if isinstance(each.default, plain) else each.default is not each.empty,
        ]
        for each in parameters
    ]


def offered_names():
    found = {}
    modules = [each.name for each in pkgutil.walk_packages(interval_envs.__path__, "interval_envs.")]
    for name in ("interval_envs.baselines", "interval_envs.benchmark"):
        modules += [
            each.name for each in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}.")
        ]
    for module_name in sorted({"interval_envs", *modules}):
        if module_name.startswith(INNER) or module_name.endswith("__main__"):
            continue
        module = importlib.import_module(module_name)
        for name, value in vars(module).items():
            own = callable(value) and getattr(value, "__module__", None) == module_name and name[0] != "_"
            if not (own or name in getattr(module, "__all__", ())):
                continue
            found[f"{module_name}:{name}"] = arguments(value) if callable(value) else []
            for member, method in vars(value).items() if inspect.isclass(value) else ():
                if member[0] != "_" and (callable(getattr(value, member)) or isinstance(method, property)):
                    attribute = getattr(value, member)
                    found[f"{module_name}:{name}.{member}"] = (
                        arguments(attribute) if callable(attribute) else []
                    )
    for env_id in interval_envs.TRACKS.values():
        for entry_point in filter(None, (gym.spec(env_id).entry_point, gym.spec(env_id).vector_entry_point)):
            found[entry_point] = arguments(gym.envs.registration.load_env_creator(entry_point))
    return found


def choose(observation, fractions):
    """Mostly toward the goal, so that episodes reach it; otherwise anywhere allowed, the ends included."""
    sets, state = (observation["intervals"], observation["interval_mask"]), observation["observation"]
    if "constraint_bounds" in observation:
        # Seldom feasible, so the history also pins the action that replaces it.
        return batched.scale(*sets, (fractions + np.arange(len(sets[0])) / 3) % 1)
    anywhere = batched.scale(*sets, np.clip(7 * fractions - 5, 0, 1))
    if state.shape[-1] != 6:
        return batched.scale(*sets, 1.2 * fractions - 0.1)
    return np.where(fractions < 0.7, batched.project(*sets, state[..., 2]), anywhere)


def row(observation, *outcome):
    parts = [observation[key] for key in ("observation", "intervals", "interval_mask")]
    return np.concatenate([np.ravel(each) for each in (*parts, *outcome)]).astype(np.float32)


def single_history(env_id, seed):
    env, rng, rows = gym.make(env_id), np.random.RandomState(0), []
    for episode in range(EPISODES):
        observation, _ = env.reset(seed=None if episode else seed)
        rows.append(row(observation))
        over = False
        while not over:
            observation, reward, *endings, info = env.step(choose(observation, np.array(rng.rand())))
            rows.append(row(observation, reward, *endings, info["violation"], info["trapped"]))
            over = any(endings)
    return np.concatenate(rows)


def vector_history(env_id, mode):
    env, rng = gym.make_vec(env_id, 2, autoreset_mode=mode), np.random.RandomState(0)
    observation, _ = env.reset(seed=7)
    rows = [row(observation)]
    for _ in range(110):
        observation, *outcome, info = env.step(choose(observation, rng.rand(env.num_envs)))
        rows.append(row(observation, *outcome, info["violation"], info["trapped"]))
    return np.concatenate(rows)


def parallel_history():
    env, rng, rows = pettingzoo.make("parallel", "IntervalNavigation-v0"), np.random.RandomState(0), []
    observations, _ = env.reset(seed=3)
    while env.agents:
        actions = {agent: choose(observations[agent], np.array(rng.rand())) for agent in env.agents}
        observations, *outcome, _ = env.step(actions)
        rows += [row(observations[agent], *(part[agent] for part in outcome)) for agent in actions]
    return np.concatenate(rows)


def history(key):
    env_id, form = key.split(" ")
    if form == "parallel":
        return parallel_history()
    return single_history(env_id, int(form)) if form.isdigit() else vector_history(env_id, form)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in offered_names().items()]
    (folder / "names.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    keys = [f"{env_id} {seed}" for env_id in sys.argv[2:] for seed in SEEDS]
    np.savez_compressed(folder / "episodes.npz", **{key: history(key) for key in keys})
