"""What the baselines share: settings, environments, allowed sets, the replay buffer, logs and run folders."""

from ..support.extras import require
from ..support.moved import forward

require("baselines")

from .encoding import Encoder  # noqa: E402
from .environments import Environments, Step  # noqa: E402
from .loading import load_policy  # noqa: E402
from .policy import TrainedPolicy  # noqa: E402
from .replay import Replay  # noqa: E402
from .run import Run  # noqa: E402
from .settings import Settings, launch  # noqa: E402
from .spaces import Spaces  # noqa: E402
from .task import Task, Transitions  # noqa: E402
from .view import View  # noqa: E402

__all__ = [
    "Encoder",
    "Environments",
    "Replay",
    "Run",
    "Settings",
    "Spaces",
    "Step",
    "Task",
    "TrainedPolicy",
    "Transitions",
    "View",
    "launch",
    "load_policy",
]

# These are in `retired.py`. They stay listed, so that an old script's `import *` gets them.
__all__ += ["Adam", "Rollout", "TwinMLP", "collect", "mlp", "waves"]
__getattr__ = forward(__name__)
