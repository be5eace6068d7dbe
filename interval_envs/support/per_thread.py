"""State that an object shared between threads keeps for each of them."""

import threading
from typing import Any


class PerThread(threading.local):
    """Holds a `value` for each thread, at first None. A copy or a pickle of it starts empty."""

    value: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()
