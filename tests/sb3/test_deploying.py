"""`TruncatedPolicy` outside its algorithm: in graphs and in threads."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import onnxruntime
import pytest
import torch
from gymnasium.spaces import MultiDiscrete

from interval_envs import spaces
from interval_envs.intervals import batched, points
from interval_envs.sb3 import TruncatedPolicy
from interval_envs.wrappers import Restriction

pytestmark = pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning", "ignore::DeprecationWarning")
ROWS = 4


def make_policy(components):
    torch.manual_seed(0)
    actions = spaces.action_space([-2] * components, [3] * components)
    observations = spaces.observation_space(spaces.box([-1] * 3, [1] * 3), actions, ROWS)
    policy = TruncatedPolicy(observations, actions, lambda _: 0.0, net_arch=[8]).eval()
    torch.nn.init.normal_(policy.action_net.weight)
    return policy


def observations(count, components, seed, rows=(0, ROWS + 1), share_of_points=0.4):
    rng, shape = np.random.default_rng(seed), (count, components)[: 1 + (components > 1)]
    ends = np.sort(rng.uniform(-2, 3, (*shape, 2 * ROWS))).reshape(*shape, ROWS, 2)
    ends = np.where(rng.random((*shape, ROWS, 1)) < share_of_points, ends[..., :1], ends)
    mask = np.arange(ROWS) < rng.integers(*rows, (*shape, 1))
    arrays = np.float32(rng.uniform(-1, 1, (count, 3))), np.float32(ends * mask[..., None]), np.int8(mask)
    return dict(zip(spaces.KEYS, arrays, strict=True))


def tensors(observation):
    return tuple(map(torch.tensor, observation.values()))


class Deterministic(torch.nn.Module):
    def __init__(self, policy):
        super().__init__()
        self.policy = policy

    def forward(self, observation, intervals, interval_mask):
        batch = {"observation": observation, "intervals": intervals, "interval_mask": interval_mask}
        return self.policy(batch, deterministic=True)


def in_onnx(module, example):
    batch = torch.export.Dim("batch")
    program = torch.export.export(module, example, dynamic_shapes=[{0: batch}] * 3)
    model = torch.onnx.export(program, dynamo=True, optimize=False, verbose=False).model_proto
    session = onnxruntime.InferenceSession(model.SerializeToString())
    return lambda *given: session.run(None, dict(zip(spaces.KEYS, map(np.asarray, given), strict=True)))


@pytest.mark.parametrize(("record", "components"), [(torch.jit.trace, 1), (torch.jit.trace, 3), (in_onnx, 3)])
@pytest.mark.slow
def test_a_graph_follows_the_intervals_that_it_is_given(record, components):
    policy = make_policy(components)
    module, other = Deterministic(policy).eval(), observations(2_000, components, 1)
    graph = record(module, tensors(observations(2, components, 0, rows=(1, 2), share_of_points=0)))
    with torch.no_grad():
        (actions, *rest), expected = map(np.asarray, graph(*tensors(other))), module(*tensors(other))
    allowed = batched.contains(other["intervals"], other["interval_mask"], actions)
    assert (allowed.ravel() == other["interval_mask"][..., 0].ravel()).all()
    np.testing.assert_allclose(actions, policy.predict(other, deterministic=True)[0], atol=1e-5)
    for found, wanted in zip(rest, expected[1:], strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-3, atol=1e-3)


def test_points_are_widened_as_the_wrapper_widens_them():
    given = observations(500, 3, 2)
    batch = {key: torch.tensor(each) for key, each in given.items()}
    widened = make_policy(3).get_distribution(batch).distribution.intervals
    expected = points.widen(given["intervals"], given["interval_mask"], [-2] * 3, [3] * 3)
    np.testing.assert_allclose(widened, expected, atol=1e-6)


def test_threads_that_meet_inside_the_network_keep_their_own_sets():
    policy, batches = make_policy(3), [observations(50, 3, seed) for seed in range(2)]
    alone = [policy.predict(each, deterministic=True)[0] for each in batches]
    barrier = Barrier(2)

    def meet(*_):
        barrier.wait(30)

    policy.action_net.register_forward_hook(meet)
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda each: policy.predict(each, deterministic=True)[0], batches))
    np.testing.assert_equal(together, alone)


def test_an_action_keeps_to_a_services_own_numbers_in_any_order():
    policy, request = make_policy(1), {"observation": np.zeros(3), "interval_mask": np.array([0, 1, 0, 1])}
    for ends in ([2.6, 2.9], [-1.9, -1.7]):
        intervals = np.array([[0, 0], ends, [0, 0], np.subtract(ends, 0.05)])
        action = policy.predict(request | {"intervals": intervals}, deterministic=True)[0].item()
        assert ends[0] - 0.05 <= action <= ends[1]
    with pytest.raises(ValueError, match=r"component 0 cannot .* range of -2 to 3"):
        policy.predict(request | {"intervals": intervals + 9}, deterministic=True)


@pytest.mark.parametrize("pair", [(0.5, 0.5), (0, 2)])
def test_a_discrete_component_takes_no_fraction(pair, tmp_path):
    restriction = Restriction(spaces.box([0], [1]), MultiDiscrete([2, 3]))
    TruncatedPolicy(restriction.observation_space, restriction.action_space, lambda _: 0.0).save(
        tmp_path / "p"
    )
    policy, request = TruncatedPolicy.load(tmp_path / "p"), restriction([0])
    assert set(policy.predict(request)[0]) <= {0, 1, 2}
    request["intervals"][1, 0], request["interval_mask"][1, 1:] = pair, 0
    with pytest.raises(ValueError, match="component 1 is discrete"):
        policy.predict(request)


@pytest.mark.slow
def test_an_exported_file_marks_a_fraction_for_a_discrete_component(tmp_path):
    restriction = Restriction(spaces.box([0], [1]), MultiDiscrete([2, 3]))
    policy = TruncatedPolicy(
        restriction.observation_space, restriction.action_space, lambda _: 0.0, net_arch=[8]
    )
    policy.export(tmp_path / "policy.onnx")
    batch = {key: np.stack([each] * 2) for key, each in restriction([0]).items()}
    batch["intervals"][1, 1, 0], batch["interval_mask"][1, 1, 1:] = 0.5, 0
    assert onnxruntime.InferenceSession(tmp_path / "policy.onnx").run(None, batch)[1].tolist() == [
        True,
        False,
    ]
