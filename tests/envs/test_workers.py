"""A worker's failure reaches the user, whatever the other workers do."""

import os
import signal
import threading
import time
from contextlib import closing

import numpy as np
import pytest
from user_envs import Heater, restricted

from interval_envs.envs import workers
from interval_envs.envs.making import make_vector

pytestmark = pytest.mark.slow
PARENT = os.getpid()


class Awkward(Exception):
    def __init__(self, code, place):
        super().__init__(f"code {code} at {place}")
        self.lock = threading.Lock()


def throw(error):
    raise error


class Failing(Heater):
    """The copy with seed 1 fails in its step, and the other is stuck."""

    def __init__(self, fail):
        super().__init__()
        self.fail = fail

    def step(self, action):
        if self.np_random_seed == 1:
            self.fail()
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        time.sleep(600)


@pytest.fixture(autouse=True)
def short_grace_and_ctrl_c(monkeypatch):
    monkeypatch.setattr(workers, "_GRACE_SECONDS", 0.3)
    # A shell starts a background job with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(
    ("fail", "kind", "text"),
    [
        (lambda: throw(ValueError("too hot")), ValueError, r"(?s)1 failed: too hot\nTraceback.*in throw"),
        (lambda: throw(Awkward(7, "the pump")), RuntimeError, r"(?s)1 failed: code 7 at the pump.*Awkward"),
        (lambda: os._exit(3), RuntimeError, "1 exited with 3"),
        (os.abort, RuntimeError, r"(?s)1 was killed \(Abort.*in step"),
        (lambda: os.kill(PARENT, signal.SIGINT), KeyboardInterrupt, None),
    ],
)
def test_a_failure_or_ctrl_c_ends_every_worker(fail, kind, text):
    with closing(make_vector(lambda: restricted(Failing(fail)), 2, vectorization_mode="async")) as envs:
        envs.reset(seed=0)
        with pytest.raises(kind, match=text and text.replace("1 ", "sub-environment 1 ", 1)):
            envs.step(np.ones((2, 1), np.float32))
    assert not any(process.is_alive() for process in envs.processes)


def test_a_failure_to_start_is_reported():
    def make():
        return restricted(Heater()) if os.getpid() == PARENT else throw(OSError("no licence"))

    with pytest.raises(OSError, match=r"sub-environment \d failed: no licence"):
        make_vector(make, 2, vectorization_mode="async")
