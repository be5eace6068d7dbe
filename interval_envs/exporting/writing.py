"""Tracing a policy, checking the result and writing the file."""

import io
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import torch

from ..support import files
from ..support.extras import require
from . import checking
from .checking import Batch
from .graph import Act, Graph

OUTPUTS, OPSET = ["action", "feasible"], 17


def export(
    path: files.PathLike,
    network: torch.nn.Module,
    act: Act,
    policy: checking.Policy,
    examples: Batch,
    low: Sequence[float],
    high: Sequence[float],
    discrete: Sequence[int] = (),
) -> None:
    """Write a policy's graph, if it passes the checks.

    `act` is `policy` in tensor operations, with the weights of `network`. The graph's inputs take the names,
    shapes and dtypes of `examples`.
    """
    require("export")
    path, (least, most) = Path(path), np.array([low, high], np.float32)
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"{path}: cannot be written: name a file in a folder that exists")
    try:
        if cause := checking.obstacle(examples, least, most, discrete):
            raise ValueError(cause)
        model, run = _trace(Graph(network, act, list(examples), low, high, discrete).eval(), examples)
        checking.compare(run, policy, checking.varied(examples, least, most, discrete), least, most)
    except ValueError as error:
        raise ValueError(f"this policy cannot be exported: {error}") from error
    files.write_atomically(path, model)


def _trace(graph: Graph, examples: Batch) -> tuple[bytes, checking.Run]:
    """The file's content, and a function that runs it."""
    # ONNX Runtime would else send usage reports to its makers.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    file, options = io.BytesIO(), onnxruntime.SessionOptions()
    # Errors are raised, so they need not be logged too.
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    # The tracer warns of every size that it fixes. The check that follows finds any that matters.
    with (
        _failing_as("it does not convert to ONNX"),
        warnings.catch_warnings(action="ignore"),
        torch.no_grad(),
    ):
        # The exporter that builds on `torch.export` is far slower on graphs of thousands of operations.
        torch.onnx.export(
            graph,
            tuple(torch.tensor(each[[0, -1]]) for each in examples.values()),
            file,  # type: ignore[arg-type]
            input_names=list(examples),
            output_names=OUTPUTS,
            dynamic_axes={name: {0: "batch"} for name in (*examples, *OUTPUTS)},
            opset_version=OPSET,
            dynamo=False,
        )
        session = onnxruntime.InferenceSession(file.getvalue(), options, providers=["CPUExecutionProvider"])

    def run(batch: Batch) -> list[np.ndarray]:
        with _failing_as("its graph fails on new observations, as when the code converts them to NumPy"):
            return session.run(None, batch)

    return file.getvalue(), run


@contextmanager
def _failing_as(cause: str) -> Iterator[None]:
    """ONNX Runtime's errors share no base class but `Exception`."""
    try:
        yield
    except Exception as error:
        detail = str(error).strip().partition("\n")[0]
        raise ValueError(f"{cause}: {detail}") from error
