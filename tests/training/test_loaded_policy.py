"""A loaded policy in a service."""

import json
import pickle
import shutil
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import exported
import gymnasium as gym
import numpy as np
import pytest
import torch
import whole_actions
from toy_envs import Plant
from user_envs import heater

from interval_envs import baselines, evaluate
from interval_envs.constraints import FeasibleSet, SumWithin
from interval_envs.training import TrainedPolicy, load_policy
from interval_envs.wrappers import RestrictActions

STORED = Path(__file__).parents[1] / "stored" / "points-and-components"
SHORT = {"total_timesteps": 30, "num_envs": 2, "hidden": (8,), "progress": False}


def observations(count):
    env = gym.make("toy_envs:Plant-v0")
    return [env.reset(seed=seed)[0] for seed in range(count)]


def shown(*pairs, state=(5.5, 7)):
    return {"observation": list(state), "intervals": list(pairs), "interval_mask": [1] * len(pairs)}


@pytest.fixture(scope="module")
def penalty():
    return baselines.fit(heater, "ppo-penalty", **SHORT)


@pytest.fixture(scope="module")
def drawing():
    return baselines.fit("toy_envs:Plant-v0", "ppo-random", **SHORT)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stored", "drawing"])
def test_threads_get_the_actions_that_one_thread_gets(name, drawing):
    policy, given = drawing if name == "drawing" else load_policy(STORED), observations(40)
    alone, state, interval = [policy(each) for each in given], torch.get_rng_state(), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert np.array_equal(list(pool.map(policy, given)), alone)
    finally:
        sys.setswitchinterval(interval)
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.slow
def test_a_pickle_needs_neither_the_folder_nor_this_interpreter(tmp_path, drawing):
    policies, given = [load_policy(shutil.copytree(STORED, tmp_path / "run")), drawing], observations(5)
    shutil.rmtree(tmp_path / "run")
    code = (
        "import pickle, sys; policies, given = pickle.load(sys.stdin.buffer);"
        " print([[policy(each).tolist() for each in given] for policy in policies])"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", code], input=pickle.dumps((policies, given)), cwd=tmp_path
    )
    assert json.loads(printed) == [[policy(each).tolist() for each in given] for policy in policies]


def read_only(array):
    view = np.repeat(array[..., None], 2, -1)[..., 0]
    view.flags.writeable = False
    return view


FORMS = {
    "json": lambda key, array: json.loads(json.dumps(array.tolist())),
    "float64": lambda key, array: array.astype(">f8"),
    "tensor": lambda key, array: torch.tensor(array, requires_grad=array.dtype.kind == "f"),
    "bool": lambda key, array: array.astype(bool) if key == "interval_mask" else array,
    "read-only": lambda key, array: read_only(array),
    "padded": lambda key, array: {
        "observation": lambda: array,
        "intervals": lambda: np.insert(array, [0, 2], np.nan, -2),
        "interval_mask": lambda: np.insert(array, [0, 2], 0, -1),
    }[key](),
    "reversed": lambda key, array: (
        array if key == "observation" else np.flip(array, -1 - (key == "intervals"))
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_an_observation_gives_the_same_action(form):
    policy, singles = load_policy(STORED), observations(3)
    batch = {key: np.stack([each[key] for each in singles]) for key in singles[0]}
    for given in (singles[0], batch):
        action = policy({"id": "a request", **{key: FORMS[form](key, each) for key, each in given.items()}})
        assert action.dtype == np.float32 and np.array_equal(action, policy(given))
    assert policy({key: each[:0] for key, each in batch.items()}).shape == (0, 3)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([5.5, 7], "must be a dict"),
        ({"observation": [5.5, 7], "intervals": [[0, 1]]}, "lacks the key 'interval_mask'"),
        (shown((0, 1), state=[5.5]), r"shape \(2,\), but is given \(1,\)"),
        (shown((0, 1), state=[5.5, np.nan]), r"got nan at index \[1\]"),
        (shown((0, 1), state=[1e300, 7]), "finite float32"),
        (shown((0, 1), state=[None, 7]), "only numbers"),
        (shown((0, 1), state=["5", "7"]), "only numbers"),
        (shown((0, 1), (1,)), "equally long"),
        (shown((0, np.nan)), r"low <= high, got \(0.0, nan\)"),
        (shown((0.9, 0.1)), r"low <= high, got \(0.\d+, 0.1\d*\)"),
        (shown((6, 32)), "outside the action range"),
        (shown((0, 0.1), (0.2, 0.3), (0.4, 0.5)), "3 intervals.*at most 2"),
        (shown((0, 1)) | {"interval_mask": [1, 0]}, "pair for each entry"),
        (shown((0, 1)) | {"interval_mask": [0.5]}, "only 0 and 1"),
        (shown((0, 1)) | {"constraint_terms": [0]}, "lacks the key 'constraint_weights'"),
    ],
)
def test_an_unusable_observation_is_refused_with_its_cause(given, cause, penalty):
    with pytest.raises(ValueError, match=cause):
        penalty(given)


def test_an_action_is_allowed_by_the_callers_own_numbers(penalty):
    rng = np.random.default_rng(0)
    for _ in range(100):
        pairs = np.sort(rng.uniform(0, 1, (2, 2)) * [1, rng.choice([0.1, 1.5])]).tolist()
        action = penalty(shown(*pairs)).item()
        assert 0 <= action <= 1 and any(low <= action <= high for low, high in pairs)
    assert penalty(shown((-np.inf, 0))) == 0 and penalty(shown((0.25, 0.25))) == 0.25
    assert 0 <= penalty(shown()) <= 1


def test_evaluate_still_counts_the_violations_that_a_call_repairs(penalty):
    def narrow():
        return RestrictActions(heater().unwrapped, lambda observation: [(0.99, 1)], 2)

    assert evaluate(penalty, narrow, episodes=2).summary()["violations"] == 8
    assert evaluate(lambda observation: penalty(observation), narrow, episodes=2).summary()["violations"] == 0


def test_weights_that_are_not_finite_give_no_action(penalty):
    broken = pickle.loads(pickle.dumps(penalty))
    for each in broken.agent.parameters():
        each.data.fill_(torch.nan)
    with pytest.raises(ValueError, match="action is not finite"):
        broken(shown((0, 1)))


def chargers():
    env = Plant((0, 0, 0), (32, 32, 32))
    fuse = SumWithin(env.action_space, 40, 40)
    return RestrictActions(env, lambda observation: [[(0, 0), (6, 32)]] * 3, 2, constraints=[fuse])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ppo-candidates", "ppo-penalty", "whole"])
def test_constraints_are_kept(method, tmp_path):
    if method == "whole":
        whole_actions.train(whole_actions.Args(chargers, 2, num_envs=2, out=tmp_path, progress=False))
    policy = load_policy(tmp_path) if method == "whole" else baselines.fit(chargers, method, **SHORT)
    for seed in range(5):
        given = {key: each.tolist() for key, each in chargers().reset(seed=seed)[0].items()}
        action = policy(given)
        assert action.sum() == pytest.approx(40) and all(each == 0 or 6 <= each <= 32 for each in action)
    hopeless = policy(given | {"constraint_bounds": [[200, 200]]})
    assert ((hopeless >= 0) & (hopeless <= 32)).all()
    with pytest.raises(ValueError, match="lacks the key 'constraint_weights'"):
        policy({key: each for key, each in given.items() if "constraint" not in key})
    if method == "ppo-candidates":
        assert evaluate(policy, chargers, episodes=5).summary()["violations"] == 0


def whole_policy(make_env):
    """Its agent always asks for the least action."""
    spaces = exported.spaces_of(make_env)
    return TrainedPolicy(whole_actions.Agent(None, spaces), None, spaces=spaces)


def test_an_action_that_a_solver_got_wrong_is_not_returned(monkeypatch):
    policy, given = whole_policy(chargers), chargers().reset(seed=0)[0]
    monkeypatch.setattr(FeasibleSet, "nearest", lambda self, actions: np.float32([[20, 20.001, 0]]))
    with pytest.raises(RuntimeError, match="observation 0 breaks a limit"):
        policy(given)


@pytest.mark.parametrize("term", [-1, 4])
def test_an_unknown_term_of_a_constraint_is_refused(term):
    policy, given = whole_policy(chargers), chargers().reset(seed=0)[0]
    with pytest.raises(ValueError, match=r"constraint_terms.* 0 to 3"):
        policy(given | {"constraint_terms": [term]})


def test_a_discrete_component_never_gets_a_fraction():
    policy, given = whole_policy(exported.mixed), exported.mixed().reset(seed=0)[0]
    policy.agent.action.data += 0.75
    given["interval_mask"][1] = 0
    assert policy(given)[1] == 1
    given["intervals"][1, 0], given["interval_mask"][1, 0] = 0.5, 1
    with pytest.raises(ValueError, match=r"component 1 is discrete.*whole number.*not \(0\.5, 0\.5\)"):
        policy(given)


def test_memory_is_linear_in_the_number_of_values():
    def many_values():
        return RestrictActions(exported.Dice(gym.spaces.Discrete(1_000)), lambda _: [(0, 999)])

    policy, batch = whole_policy(many_values), exported.observations(many_values, 64)
    tracemalloc.start()
    policy(batch)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * batch["intervals"].nbytes


def test_an_agent_is_told_when_episodes_begin():
    policy, told = whole_policy(chargers), []
    policy.agent.begin_episodes = told.append
    policy.begin_episodes([3, 4])
    evaluate(policy, chargers, episodes=2)
    assert told[0] == [3, 4] and len(told[1]) == 2


def test_sampling_varies_keeps_the_limits_and_can_be_repeated():
    policy, given = load_policy(STORED.parent / "constrained-1/run"), exported.two_chargers().reset(seed=0)[0]
    batch = {key: np.array([each] * 50) for key, each in (given | {"constraint_bounds": [[10, 30]]}).items()}
    batch["intervals"][:], batch["interval_mask"][:] = [(0, 0), (6, 32)], 1
    for seed in (torch.manual_seed, lambda number: policy.begin_episodes([number])):
        seed(0)
        first, second = policy(batch, deterministic=False), policy(batch, deterministic=False)
        assert len(np.unique(first, axis=0)) > 10 and (first != second).any()
        assert not exported.is_forbidden(batch, first).any()
        seed(0)
        assert (policy(batch, deterministic=False) == first).all()
    assert len(np.unique(policy(batch).round(3), axis=0)) == 1


def test_a_forbidden_sample_is_replaced_and_an_agent_that_cannot_sample_says_so(penalty):
    samples = [penalty(shown((0.1, 0.2), (0.4, 0.9)), deterministic=False).item() for _ in range(30)]
    assert len(set(samples)) > 3 and all(0.1 <= each <= 0.2 or 0.4 <= each <= 0.9 for each in samples)
    with pytest.raises(ValueError, match="needs an Agent with a method `sample`"):
        load_policy(STORED)(observations(1)[0], deterministic=False)
