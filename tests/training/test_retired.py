"""What stored scripts import. It does what an `nn.Sequential` with `torch.optim.Adam` does."""

import ast
import copy
import pickle

import pytest
import torch
from oracles import ROOT
from torch import nn
from torch.nn.utils import parametrizations, prune

from interval_envs.training import Adam, TwinMLP, mlp, retired

INPUTS = torch.linspace(-2, 2, 48).reshape(16, 3).sin()
RETIRED = {"Adam", "Rollout", "TwinMLP", "collect", "mlp", "waves"}


def test_a_star_import_still_gives_them():
    names = {}
    exec("from interval_envs.training import *", names)
    assert all(names[name] is getattr(retired, name) for name in RETIRED)


def test_todays_code_does_not_use_their_old_paths():
    """The import rules see only imports of `retired` itself."""
    old = RETIRED | {"adam", "layers", "rollout"}
    paths = [*ROOT.glob("baselines/*.py"), *ROOT.glob("interval_envs/training/*.py")]
    assert len(paths) > 20
    for path in paths:
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("interval_envs")):
                assert not old & {*(node.module or "").split("."), *(each.name for each in node.names)}, path


def linears(network):
    return [each for each in network.modules() if isinstance(each, nn.Linear)]


def on_layers(change):
    return lambda network: [change(layer) for layer in linears(network)]


def assign(network):
    network.load_state_dict({key: 2 * value for key, value in network.state_dict().items()}, assign=True)


def replace_last(network):
    getattr(network, "layers", network)[-1] = nn.Sequential(nn.Dropout(0.2), nn.Linear(8, 2))


def tie(network):
    linears(network)[1].bias = linears(network)[0].bias


CHANGES = {
    "nothing": lambda network: None,
    "spectral norm": on_layers(parametrizations.spectral_norm),
    "spectral norm by hooks": on_layers(nn.utils.spectral_norm),
    "weight norm": on_layers(parametrizations.weight_norm),
    "pruning": on_layers(lambda layer: prune.l1_unstructured(layer, "weight", 0.5)),
    "forward hooks": on_layers(lambda layer: layer.register_forward_hook(lambda _, given, out: out.tanh())),
    "backward hooks": lambda net: net[2].register_full_backward_hook(lambda _, into, out: (-into[0],)),
    "gradient hooks": lambda network: network[0].weight.register_hook(torch.neg),
    "assigned weights": assign,
    "replaced layer": replace_last,
    "tied weights": tie,
    "frozen layer": lambda network: linears(network)[0].requires_grad_(False),
    "unused parameter": lambda network: network.register_parameter("spare", nn.Parameter(torch.ones(1))),
    "double": lambda network: network.double(),
}


@pytest.fixture
def pair():
    torch.manual_seed(0)
    ours = mlp(3, (8, 8), 2)
    first, second, third = copy.deepcopy(ours.layers)
    return ours, nn.Sequential(first, nn.ReLU(), second, nn.ReLU(), third)


def loss_of(network):
    return (network(INPUTS.to(next(network.parameters()).dtype)) - 1).square().mean()


def step(network, optimizer, max_norm=0.5):
    if isinstance(optimizer, Adam):
        return optimizer.minimise(loss_of(network), max_norm)
    optimizer.zero_grad()
    loss_of(network).backward()
    nn.utils.clip_grad_norm_(network.parameters(), max_norm)
    return optimizer.step()


def assert_same(ours, theirs):
    torch.testing.assert_close(list(ours.state_dict().values()), list(theirs.state_dict().values()))


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_network_trains_as_a_sequential_does(pair, change):
    for network, kind in zip(pair, (Adam, torch.optim.Adam), strict=True):
        torch.manual_seed(1)
        CHANGES[change](network)
        optimizer = kind(network.parameters(), 0.01, weight_decay=0.1)
        for _ in range(5):
            step(network, optimizer)
    assert_same(*pair)


def test_a_second_optimiser_leaves_the_first_working(pair):
    for network, kind in zip(pair, (Adam, torch.optim.Adam), strict=True):
        first, second = kind(network.parameters(), 0.01), kind(network.parameters(), 0.02)
        for optimizer in (first, second, first):
            step(network, optimizer)
    assert_same(*pair)


def test_two_optimisers_groups_schedulers_and_checkpoints(pair):
    for network, kind in zip(pair, (Adam, torch.optim.Adam), strict=True):
        groups = [{"params": network[0].parameters(), "lr": 0.05}, {"params": network[1:].parameters()}]
        first, second = kind(groups, 0.01), kind(network.parameters(), 0.02, betas=(0.5, 0.9))
        scheduler = torch.optim.lr_scheduler.ExponentialLR(first, 0.5)
        for _ in range(3):
            step(network, first)
            step(network, second)
            scheduler.step()
        resumed = kind(network.parameters(), 1.0)
        resumed.load_state_dict(pickle.loads(pickle.dumps(second)).state_dict())
        step(network, resumed)
    assert_same(*pair)


def test_the_released_attributes_steer_the_optimiser(pair):
    ours = Adam(pair[0].parameters(), 1.0)
    ours.learning_rate, ours.weight_decay, ours.eps = 0.01, 0.2, 0.1
    step(pair[0], ours)
    step(pair[1], torch.optim.Adam(pair[1].parameters(), 0.01, weight_decay=0.2, eps=0.1))
    assert_same(*pair)
    assert (ours.learning_rate, len(ours.parameters)) == (0.01, 6)


def penalty_gradient(network):
    inputs = INPUTS.clone().requires_grad_()
    (slope,) = torch.autograd.grad(network(inputs).square().sum(), inputs, create_graph=True)
    return torch.autograd.grad(slope.square().sum(), list(network.parameters()))


def halved(network):
    weights = {name: each / 2 for name, each in network.named_parameters()}
    return torch.func.functional_call(network, weights, INPUTS)


USES = {
    "second derivatives": penalty_gradient,
    "functional call": halved,
    "jacobian": lambda network: torch.vmap(torch.func.jacfwd(network))(INPUTS[None]),
    "deepcopy": lambda network: copy.deepcopy(network)(INPUTS),
    "pickle": lambda network: pickle.loads(pickle.dumps(network))(INPUTS),
    "script": lambda network: torch.jit.script(network)(INPUTS),
    "fx": lambda network: torch.fx.symbolic_trace(network)(INPUTS),
}


@pytest.mark.filterwarnings("ignore:.*torch.jit.script")
@pytest.mark.parametrize("use", USES)
def test_torchs_tools_give_the_same(pair, use):
    torch.testing.assert_close(*map(USES[use], pair))


@pytest.mark.filterwarnings("ignore:.*torch.jit.script")
@pytest.mark.parametrize("use", ["deepcopy", "pickle", "script", "fx"])
def test_copies_of_twins_give_the_same(use):
    twins = TwinMLP(3, (8,))
    torch.testing.assert_close(USES[use](twins), twins(INPUTS))


@pytest.mark.parametrize("change", ["assigned", "pruned", "parametrised"])
def test_twins_use_their_current_weights(change):
    twins = TwinMLP(3, (8,))
    if change == "assigned":
        assign(twins)
    elif change == "pruned":
        prune.l1_unstructured(twins.weights, "0", 0.5)
    else:
        nn.utils.parametrize.register_parametrization(twins.weights, "0", nn.Tanh())
    optimizer = Adam(twins.parameters(), 0.1)
    for _ in range(2):
        step(twins, optimizer)
    outputs, weights, biases = twins(INPUTS), twins.weights, twins.biases
    expected = ((INPUTS @ weights[0] + biases[0]).relu() @ weights[1] + biases[1]).squeeze(2)
    torch.testing.assert_close((outputs, twins.first(INPUTS)), (expected, expected[0]))
    assert not torch.allclose(*outputs)
