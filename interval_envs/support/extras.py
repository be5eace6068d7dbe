"""Messages for optional dependencies."""

from importlib.util import find_spec

_MODULES = {
    "render": ("pygame", "PIL"),
    "baselines": ("torch", "tyro", "tensorboard", "tqdm"),
    "bench": ("jinja2", "matplotlib", "optuna", "pandas", "psutil", "pydantic", "rich", "scipy"),
    "sb3": ("stable_baselines3", "torch"),
    "export": ("onnx", "onnxruntime"),
    "mujoco": ("mujoco",),
    "wandb": ("wandb",),
    "cluster": ("ray",),
}


class MissingExtraError(ImportError):
    """An optional part of the package is used but not installed."""


def require(extra: str) -> None:
    """Raise `MissingExtraError`, with the command that installs it, unless an extra is installed."""
    missing = [module for module in _MODULES[extra] if find_spec(module) is None]
    if missing:
        raise MissingExtraError(
            f'this needs {", ".join(missing)}: run pip install "interval-envs[{extra}]"'
            f' (in a checkout, pip install ".[{extra}]")'
        )
