"""Writing a policy as an ONNX graph that computes its allowed sets. Users call the policy's `export`."""

import os

from ..support.extras import require

require("export")
# ONNX Runtime, which checks the graph, would else send usage reports to its makers.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

from .writing import export  # noqa: E402

__all__ = ["export"]
