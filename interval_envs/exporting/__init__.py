"""Writing a policy as an ONNX graph that computes its allowed sets. Users call the policy's `export`."""

from .checking import obstacle
from .writing import export

__all__ = ["export", "obstacle"]
