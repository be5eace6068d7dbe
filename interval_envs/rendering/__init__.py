"""Drawing pictures with pygame. Frames need no display; only `Window` does."""

import os

from ..support.extras import require

require("render")
os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")

from .canvas import draw  # noqa: E402
from .output import Window, write_gif  # noqa: E402

__all__ = ["Window", "draw", "write_gif"]
