"""What the baselines share: settings, the task, rollouts with advantages, replay, layers and run folders."""

from ..support.extras import require

require("baselines")

from .adam import Adam  # noqa: E402
from .encoding import Encoder  # noqa: E402
from .environments import Environments, Step  # noqa: E402
from .layers import TwinMLP, mlp, waves  # noqa: E402
from .loading import load_policy  # noqa: E402
from .policy import TrainedPolicy  # noqa: E402
from .replay import Replay  # noqa: E402
from .rollout import Rollout, collect  # noqa: E402
from .run import Run  # noqa: E402
from .settings import Settings, launch  # noqa: E402
from .spaces import Spaces  # noqa: E402
from .task import Task, Transitions  # noqa: E402
from .view import View  # noqa: E402

__all__ = [
    "Adam",
    "Encoder",
    "Environments",
    "Replay",
    "Rollout",
    "Run",
    "Settings",
    "Spaces",
    "Step",
    "Task",
    "TrainedPolicy",
    "Transitions",
    "TwinMLP",
    "View",
    "collect",
    "launch",
    "load_policy",
    "mlp",
    "waves",
]
