"""A graph recorded on one batch of sets must follow any other."""

import io

import numpy as np
import onnxruntime
import pytest
import torch
from scipy import special

from interval_envs.intervals import batched
from interval_envs.intervals.truncated_normal import TruncatedNormal

pytestmark = pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning", "ignore::DeprecationWarning")


def inputs(counts, seed):
    rng = np.random.default_rng(seed)
    mask = np.arange(4) < np.array(counts)[:, None]
    ends = np.sort(rng.uniform(-2, 2, (len(counts), 8))).reshape(-1, 4, 2) * mask[..., None]
    values = rng.normal(size=len(counts)) * rng.choice([1, 1, 100], len(counts))
    return torch.tensor(ends).float(), torch.tensor(mask).to(torch.int8), torch.tensor(values).float()


class Operations(torch.nn.Module):
    def forward(self, intervals, mask, values):
        normal, sets = TruncatedNormal(values, 0.7, intervals, mask), (intervals, mask)
        return (
            normal.mode,
            normal.log_prob(normal.mode),
            normal.entropy(),
            batched.contains(*sets, values),
            batched.snap(*sets, values, 0.2),
            batched.scale(*sets, values.abs()),
            batched.unscale(*sets, values),
            *batched.difference(*sets, intervals / 2, mask),
        )


def traced(module, example):
    return torch.jit.trace(module, example, check_trace=False)


def in_onnx(module, example):
    names, file = ["intervals", "mask", "values"], io.BytesIO()
    axes = {name: {0: "batch"} for name in names}
    torch.onnx.export(module, example, file, input_names=names, dynamic_axes=axes, dynamo=False)
    session = onnxruntime.InferenceSession(file.getvalue())
    return lambda *given: session.run(None, {n: each.numpy() for n, each in zip(names, given, strict=True)})


@pytest.mark.parametrize("record", [traced, in_onnx])
def test_a_graph_follows_other_sets_in_a_batch_of_another_size(record):
    graph, other = record(Operations(), inputs([1, 1, 1], 0)), inputs([0, 1, 2, 3, 4] * 40, 1)
    for found, expected in zip(graph(*other), Operations()(*other), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-4)


def test_traced_draws_are_allowed_also_far_from_the_mean():
    graph = traced(lambda *given: TruncatedNormal(given[2], 0.7, *given[:2]).sample(), inputs([1], 3))
    other = inputs([1, 2, 3, 4] * 50, 1)
    torch.manual_seed(0)
    draws = graph(*other)
    assert batched.contains(*other[:2], draws).all()
    assert (draws > other[0][:, 0, 1]).any()


def test_the_polynomial_of_a_graph_agrees_with_scipy():
    from interval_envs.intervals.normal_tails import log_cdf

    values = torch.cat([-torch.logspace(-6, 5, 500), torch.linspace(0, 9, 100)]).double()
    found = traced(log_cdf, (values[:2],))(values)
    np.testing.assert_allclose(found, special.log_ndtr(values.numpy()), rtol=1e-10, atol=1e-10)
