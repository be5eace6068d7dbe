"""What exporting costs, what the files cost to run, and PyTorch's two exporters side by side."""

import statistics
import time

import exported
import pytest
import torch

from interval_envs.exporting.graph import Graph
from interval_envs.training.allowed import AllowedSets


def cpu_seconds(function, calls=1):
    start = time.process_time()
    for _ in range(calls):
        function()
    return (time.process_time() - start) / calls


@pytest.mark.parametrize(
    ("train", "make_env"),
    [
        (exported.truncated_policy, exported.three_components),
        (exported.interval_ppo, exported.three_components),
        (exported.interval_ppo, exported.chargers),
        (exported.sac_projection, exported.chargers),
    ],
)
def test_files(train, make_env, say, tmp_path):
    export, path = train(make_env)[1], tmp_path / "policy.onnx"
    line = f"{train.__name__}, {make_env.__name__}: exported in {cpu_seconds(lambda: export(path)):.1f} s"
    session = exported.open_file(path)
    for size, calls in [(1, 100), (1_000, 1)]:
        batch = exported.observations(make_env, size)
        rounds = [cpu_seconds(lambda batch=batch: session.run(None, batch), calls) for _ in range(5)]
        line += f", {1e3 * statistics.median(rounds):.1f} ms for {size:,}"
    say(f"{line}, {path.stat().st_size / 1e3:,.0f} kB")


@pytest.mark.parametrize("make_env", [exported.one_component, exported.chargers])
def test_exporters(make_env, say, tmp_path):
    """The newer one runs without its optimiser, which would only add time."""
    policy, batch = exported.interval_ppo(make_env)[0], exported.observations(make_env, 3)
    graph = Graph(
        policy.agent, policy.agent.act, list(batch), policy.spaces.low, policy.spaces.high, ()
    ).eval()
    arguments = graph, tuple(map(torch.tensor, batch.values())), tmp_path / "policy.onnx"
    shapes = (tuple({0: torch.export.Dim.DYNAMIC} for _ in batch),)
    older = {
        "input_names": list(batch),
        "dynamic_axes": {key: {0: "batch"} for key in batch},
        "dynamo": False,
    }
    for options in (older, {"dynamic_shapes": shapes, "optimize": False, "verbose": False, "dynamo": True}):
        with torch.no_grad():
            seconds = cpu_seconds(lambda options=options: torch.onnx.export(*arguments, **options))
        say(f"{make_env.__name__}, dynamo={options['dynamo']}: {seconds:.1f} s")


@pytest.mark.parametrize("make_env", [exported.power, exported.chargers, exported.smooth_fuses])
def test_replacing_in_training(make_env, say):
    batch, spaces = exported.observations(make_env, 4), exported.spaces_of(make_env)
    requests = torch.tensor([spaces.high] * 4)
    rounds = [cpu_seconds(lambda: AllowedSets(batch, spaces).nearest(requests), 100) for _ in range(5)]
    say(f"{make_env.__name__}: {1e6 * statistics.median(rounds):.0f} µs for 4 observations")
