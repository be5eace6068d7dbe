"""Whose code an error came through. Bad input is reported in one line, and a bug with its traceback."""

from __future__ import annotations

import dis
import sys
from types import TracebackType

# Input is handed on to these, so their errors are not the user's bugs.
_LIBRARIES = {
    *("interval_envs", "benchmark", "gymnasium", "pettingzoo", "numpy", "numba", "scipy", "torch", "tyro"),
    *("matplotlib", "PIL", "pygame", "imageio", "optuna", "ray", "tensorboard", "wandb"),
    *sys.stdlib_module_names,
}


def last_user_call(error: BaseException) -> TracebackType | None:
    """Find the innermost call in the user's own code. A baseline counts as theirs, since they edit it.

    Args:
        error: A caught error.

    Returns:
        That entry of the error's traceback, or None if it came only through libraries.
    """
    found, entry = None, error.__traceback__
    while entry is not None:
        # Generated code may have no module.
        module = entry.tb_frame.f_globals.get("__name__", "builtins")
        if module.partition(".")[0] not in _LIBRARIES or module.startswith("interval_envs.baselines."):
            found = entry
        entry = entry.tb_next
    return found


def is_raise_statement(entry: TracebackType) -> bool:
    """Tell an error that was raised on purpose from an operation that failed.

    Args:
        entry: An entry of a traceback.

    Returns:
        Whether it stopped at a `raise` statement.
    """
    return dis.opname[entry.tb_frame.f_code.co_code[entry.tb_lasti]] == "RAISE_VARARGS"
