"""Exported files against their policies, against the restrictions, and against bad input."""

import pickle
import shutil

import exported
import gymnasium as gym
import numpy as np
import pytest
import torch
from exported import (
    compare,
    interval_ppo,
    observations,
    open_file,
    sac_masking,
    sac_projection,
    truncated_policy,
)
from harness import refusal, succeeds
from oracles import ROOT

from interval_envs.constraints import LinearWithin, SumWithin
from interval_envs.exporting import checking
from interval_envs.training import TrainedPolicy, load_policy
from interval_envs.training.allowed import AllowedSets
from interval_envs.training.policy import why_not_exportable
from interval_envs.wrappers import RestrictActions, WidenPoints

STORED = ROOT / "tests/stored/constrained-1/run"
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*trapped")]


@pytest.fixture(scope="module", autouse=True)
def fewer_variations():
    """`make soak` exports with all of them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checking, "VARIATIONS", 128)
        yield


class Obedient(torch.nn.Module):
    """Its observation is its request."""

    def act(self, observation, allowed=None):
        return (allowed or AllowedSets(observation, self.spaces)).nearest(observation["observation"][:, :2])


def obedient(make_env):
    agent = Obedient()
    agent.spaces = exported.spaces_of(make_env)
    return TrainedPolicy(agent, None, spaces=agent.spaces)


@pytest.fixture(scope="module")
def roomy(tmp_path_factory):
    """A policy whose action space stands for "no limit", and its file."""

    def make_env():
        env = exported.Dice(gym.spaces.Box(-1e9, 1e9, (2,)))
        return RestrictActions(env, max_intervals=2, constraints=[SumWithin(env.action_space, 0, 10)])

    policy, path = obedient(make_env), tmp_path_factory.mktemp("export") / "roomy.onnx"
    policy.export(path, observations(make_env, 8))
    return policy, open_file(path)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "run"
    interval_ppo(exported.one_component, out=folder)
    return folder


@pytest.fixture(scope="module")
def chargers(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "chargers.onnx"
    load_policy(STORED).export(path)
    return open_file(path)


def ask(session, state=(1, 2, 3, 4), sets=((0, 0), (6, 32)), mask=(1, 1), bounds=(0, 64), term=0):
    """Both chargers have the same set."""
    given = {
        "observation": np.float32([state]),
        "intervals": np.float32([[sets] * 2]),
        "interval_mask": np.int8([[mask] * 2]),
        "constraint_weights": np.ones((1, 1, 2)),
        "constraint_bounds": np.float64([[bounds]]),
        "constraint_terms": np.int8([[term]]),
    }
    (action,), (feasible,) = session.run(None, given)
    return action.tolist(), feasible


@pytest.mark.parametrize(
    ("train", "make_env"),
    [
        (interval_ppo, exported.tank),
        (sac_masking, exported.three_components),
        (sac_projection, exported.two_fuses),
        (truncated_policy, exported.three_components),
    ],
)
def test_a_file_keeps_the_limits_and_acts_as_its_policy(train, make_env, tmp_path):
    (policy, export), batch = train(make_env), observations(make_env, 300)
    export(tmp_path / "policy.onnx")
    session = open_file(tmp_path / "policy.onnx")
    empty, forbidden, mislabelled, different = compare(session, policy, batch, make_env().action_space)
    assert (forbidden, mislabelled, len(different)) == (0, 0, 0)
    assert empty or make_env is exported.two_fuses
    assert {each.name: each.shape for each in session.get_inputs()} == {
        key: ["batch", *each.shape[1:]] for key, each in batch.items()
    }
    whole = session.run(["action"], batch)[0]
    for size in (0, 1):
        part = session.run(["action"], {key: each[:size] for key, each in batch.items()})[0]
        np.testing.assert_allclose(part, whole[:size], atol=1e-3)


def test_a_range_for_a_discrete_component_gets_no_fraction(tmp_path):
    def gearbox():
        return RestrictActions(exported.Dice(gym.spaces.Discrete(4)), max_intervals=4)

    interval_ppo(gearbox, out=tmp_path)
    policy, batch = load_policy(tmp_path), observations(gearbox, 3)
    policy.export(tmp_path / "policy.onnx")
    batch["intervals"][:2, 0], batch["interval_mask"][:2, 1:] = [(0, 3), (0.5, 0.5)], 0
    actions, feasible = open_file(tmp_path / "policy.onnx").run(None, batch)
    assert feasible.tolist() == [False, False, True] and (actions % 1 == 0).all()
    with pytest.raises(ValueError, match=r"component 0 is discrete.*not \(0.0, 3.0\)"):
        policy(batch)
    widened, _ = interval_ppo(lambda: WidenPoints(gearbox(), 0.1))
    assert widened(batch).shape == (3, 1)


def test_a_stored_run_exports(chargers):
    batch, space = observations(exported.two_chargers, 300), exported.two_chargers().action_space
    empty, forbidden, mislabelled, different = compare(chargers, load_policy(STORED), batch, space)
    assert empty and (forbidden, mislabelled, len(different)) == (0, 0, 0)


def test_bounds_that_leave_one_action_or_none(chargers):
    assert ask(chargers, bounds=(0, 5.9)) == ([0, 0], True)
    assert ask(chargers, bounds=(64, 64)) == ([32, 32], True)
    assert ask(chargers, bounds=(70, 80)) == ([32, 32], False)
    assert not ask(chargers, bounds=(3, 3))[1]
    assert not ask(chargers, mask=(0, 0))[1]
    action, feasible = ask(chargers, bounds=(8, 8))
    assert (sorted(action), feasible) == ([0, 8], True)


ANYTHING, MACHINES = [[(-1e9, 1e9)] * 2] * 2, [[(0, 0), (40, 70)], [(0, 0), (25, 45)]]


@pytest.mark.parametrize(
    ("sets", "weights", "bounds", "wanted", "right"),
    [
        (ANYTHING, (1, 1), (0, 10), (100, 100), (5, 5)),
        (ANYTHING, (1, 1), (0, 10), (1e9, 1e9), (5, 5)),
        (ANYTHING, (1, 1), (8, 5), (3, 3), None),
        ([[(10, 1e9)] * 2, [(5.01, 1e9)] * 2], (1, 1), (0, 15), (10, 5), None),
        ([[(1, 1)] * 2] * 2, (10_000_000, 10_000_001), (0, 20_000_000), (1, 1), None),
        ([[(1, 1)] * 2] * 2, (10_000_000, 10_000_001), (0, 20_000_001), (0, 0), (1, 1)),
        (MACHINES, (1, 1), (60, 200), (59.999, 0), (60, 0)),
        (MACHINES, (1, 1), (60, 85), (60.001, 25), (60, 25)),
        (MACHINES, (1, 1), (60, 200), (58, 0), (58, 25)),
    ],
)
def test_a_file_is_exact_however_wide_the_action_space_is(roomy, sets, weights, bounds, wanted, right):
    policy, session = roomy
    batch = {
        "observation": np.float32([[*wanted, 0, 0]]),
        "intervals": np.float32([sets]),
        "interval_mask": np.ones((1, 2, 2), np.int8),
        "constraint_weights": np.float64([[weights]]),
        "constraint_bounds": np.float64([[bounds]]),
        "constraint_terms": np.int8([[0]]),
    }
    actions, feasible = session.run(None, batch)
    assert feasible[0] == (right is not None)
    if right:
        np.testing.assert_allclose([actions[0], policy(batch)[0]], [right, right], atol=1e-3)


def test_a_file_sorts_intervals_and_cuts_them_to_the_range(chargers):
    assert ask(chargers, sets=[(6, np.inf), (0, 0)]) == ask(chargers)
    assert ask(chargers, sets=[(np.nan, 3), (7, 7)], mask=(0, 1)) == ([7, 7], True)


@pytest.mark.parametrize(
    "fault",
    [
        {"state": (np.nan, 0, 0, 0)},
        {"state": (0, np.inf, 0, 0)},
        {"sets": [(0, 0), (32, 6)]},
        {"sets": [(0, 0), (6, np.nan)]},
        {"sets": [(40, 41), (50, 60)]},
        {"mask": (1, 2)},
        {"bounds": (0, np.nan)},
        {"bounds": (30, 10)},
        {"term": 4},
    ],
    ids=str,
)
def test_an_unusable_observation_is_marked_and_gets_a_finite_action(chargers, fault):
    action, feasible = ask(chargers, **fault)
    assert not feasible and all(0 <= each <= 32 for each in action)


def test_the_command_writes_into_the_run_or_says_why_not(run, tmp_path):
    assert succeeds("export", run).strip() == str(run / "policy.onnx")
    batch, session = observations(exported.one_component, 50), open_file(run / "policy.onnx")
    np.testing.assert_allclose(session.run(None, batch)[0], load_policy(run)(batch), atol=1e-4)
    assert "folder that exists" in refusal("export", run, "--out", tmp_path / "missing" / "policy.onnx")
    released = ROOT / "tests/stored/release-0.2.0/trained/td3"
    assert "Train interval-ppo" in refusal("export", released, "--out", tmp_path / "policy.onnx")
    assert not list(tmp_path.iterdir())


def test_a_run_without_its_observations_opens_and_exports_when_given_some(run, tmp_path):
    folder, path = shutil.copytree(run, tmp_path / "run"), tmp_path / "policy.onnx"
    (folder / "observations.npz").write_bytes(b"PK\3\4 cut short")
    with pytest.raises(ValueError, match=r"observations\.npz: the file is damaged"):
        load_policy(folder).export(path)
    (folder / "observations.npz").unlink()
    with pytest.raises(ValueError, match="pass observations="):
        load_policy(folder).export(path)
    load_policy(folder).export(path, exported.one_component().reset(seed=0)[0])
    pickle.loads(pickle.dumps(load_policy(run))).export(tmp_path / "unpickled.onnx")
    batch = observations(exported.one_component, 20)
    np.testing.assert_equal(*(open_file(each).run(None, batch) for each in tmp_path.glob("*.onnx")))


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda seen: torch.tensor(np.sin(seen["observation"].numpy()[:, :1])), "converts them to NumPy"),
        (
            lambda seen: seen["observation"][:, :1] * 0 + float(seen["observation"][0, 0]) / 2e3,
            "acted differently",
        ),
        (lambda seen: torch.rand_like(seen["observation"][:, :1]), "acted differently"),
        (lambda seen: torch.special.zeta(seen["observation"][:, :1] + 2, 1), "does not convert"),
    ],
    ids=["numpy", "frozen", "random", "operator"],
)
def test_an_agent_that_a_graph_cannot_follow_is_refused_and_the_old_file_stays(run, tmp_path, edit, cause):
    policy, path = load_policy(run), tmp_path / "policy.onnx"
    policy.agent.act = edit
    path.write_text("the old file")
    with pytest.raises(ValueError, match=cause):
        policy.export(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["the old file"]


@pytest.mark.parametrize(
    ("matrix", "low", "high", "cause"),
    [
        # In training the second row never binds, because the first component stays low.
        ([[1, 1], [1, -1]], -np.inf, [1, 0.5], "linear programs"),
        ([[1, 1, 1], [1, 1, 0]], [1, 0], [1, 0.5], "nested sums"),
        ([[1] * 65], 0, 1, "65 components"),
    ],
)
def test_constraints_that_a_graph_cannot_hold_are_known_from_the_start(matrix, low, high, cause, tmp_path):
    def make_env():
        env, others = exported.Dice(gym.spaces.Box(0, 1, (len(matrix[0]),))), [[(0, 1)]] * len(matrix[0][1:])
        rows = LinearWithin(env.action_space, matrix, low, high)
        return RestrictActions(env, lambda _: [[(0, 0.4)], *others], constraints=[rows])

    policy, first = obedient(make_env), observations(make_env, 1)
    assert cause in why_not_exportable(first, policy.spaces)
    with pytest.raises(ValueError, match=cause):
        policy.export(tmp_path / "policy.onnx", first)


def test_fuses_behind_a_fuse_are_no_obstacle():
    assert why_not_exportable(observations(exported.fuses, 4), exported.spaces_of(exported.fuses)) is None


def test_exporting_leaves_a_learner_as_it_was(tmp_path):
    policy = truncated_policy(exported.one_component)[1].__self__.train()
    before = {name: each.clone() for name, each in policy.state_dict().items()}, torch.get_rng_state()
    policy.export(tmp_path / "policy.onnx")
    torch.testing.assert_close((dict(policy.state_dict()), torch.get_rng_state()), before, rtol=0, atol=0)
    assert policy.training
