"""The compiled networks against torch's own operations, which the same modules run after `eval()`."""

import copy
import pickle

import pytest
import torch

from interval_envs.training import Adam, TwinMLP, mlp

KINDS = {
    "mlp": lambda size, hidden: (network := mlp(size, hidden, 3), network),
    "twins": lambda size, hidden: (network := TwinMLP(size, hidden), network),
    "first": lambda size, hidden: (network := TwinMLP(size, hidden), network.first),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("batch", "size", "hidden"),
    [(1, 1, ()), (5, 16, (1,)), (48, 7, (16, 15)), (49, 59, (64, 64)), (131, 130, (17, 256, 5))],
)
def test_values_and_gradients_are_torchs(kind, batch, size, hidden):
    torch.manual_seed(0)
    network, call = KINDS[kind](size, hidden)
    inputs = (torch.randn(batch, 2 * size) * (torch.rand(2 * size) < 0.6))[:, ::2].requires_grad_()
    slopes, results = torch.randn_like(call(inputs)), []
    for compiled in (True, False):
        network.train(compiled)
        outputs = call(inputs)
        assert ("_Node" in outputs.grad_fn.name()) == compiled
        with torch.no_grad():
            assert torch.equal(call(inputs), outputs)
        sources = [inputs, *network.parameters()]
        results.append((outputs, torch.autograd.grad(outputs, sources, slopes, allow_unused=True)))
    torch.testing.assert_close(*results, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_gradient_penalty_and_torchs_transforms_still_work(kind):
    (network, call), inputs, results = KINDS[kind](4, (8,)), torch.randn(5, 4, requires_grad=True), []
    for compiled in (True, False):
        network.train(compiled)
        (slope,) = torch.autograd.grad(call(inputs).square().sum(), inputs, create_graph=True)
        penalty = torch.autograd.grad(
            slope.square().sum(), [inputs, *network.parameters()], allow_unused=True
        )
        results.append((penalty, torch.func.jacrev(call)(inputs), torch.vmap(call)(inputs[None])))
    torch.testing.assert_close(*results)


def test_copies_and_moved_parameters_are_followed():
    network, inputs = mlp(4, (8,), 1), torch.randn(5, 4)
    before = network(inputs)
    copies = [copy.deepcopy(network), pickle.loads(pickle.dumps(network))]
    Adam(network.parameters(), 0.1).minimise(before.sum())
    assert all(torch.equal(each(inputs), before) for each in copies)
    after = network(inputs)
    assert not torch.allclose(after, before)
    torch.testing.assert_close(network.double()(inputs.double()).float(), after)


def test_other_shapes_are_torchs_to_take_or_refuse_and_nan_spreads():
    network = mlp(4, (8,), 1)
    assert [network(torch.ones(*shape, 4)).shape for shape in [(), (0,), (2, 3)]] == [(1,), (0, 1), (2, 3, 1)]
    with pytest.raises(RuntimeError, match="shapes cannot be multiplied"):
        network(torch.ones(2, 5))
    assert network(torch.tensor([[0, torch.nan, 0, 0], [0, 1, 0, 0]])).isnan().tolist() == [[True], [False]]
