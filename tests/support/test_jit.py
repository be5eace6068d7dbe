import subprocess
import sys

import pytest

KERNEL = """
from interval_envs.support.jit import kernel
from .middle import FACTOR

@kernel
def scaled(value):
    return FACTOR * value
"""


@pytest.mark.slow
def test_the_cache_notices_a_constant_two_files_away_and_nothing_else(tmp_path):
    (package := tmp_path / "mine").mkdir()
    (package / "rules.py").write_text(KERNEL)
    (package / "middle.py").write_text("from . import (\n    constants,\n)\nFACTOR = constants.FACTOR")

    def result(factor, unrelated):
        (package / "constants.py").write_text(f"FACTOR = {factor}")
        (package / "other.py").write_text(unrelated)
        code = "from mine.rules import scaled; print(scaled(2), len(scaled.dispatcher.stats.cache_hits))"
        environment = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-Bc", code], cwd=tmp_path, env=environment).split()

    assert [result(3, ""), result(3, "edited"), result(4, "edited")] == [
        [b"6", b"0"],
        [b"6", b"1"],
        [b"8", b"0"],
    ]


SLOW = """
import time
from numba.extending import overload
from interval_envs.support import kernel_cache
from interval_envs.support.jit import inlined, kernel

kernel_cache._PATIENCE = 0.05

def slow(value): ...

@overload(slow)
def _(value):
    time.sleep(0.3)
    return lambda value: value

@inlined
def doubled(value, factor=2):
    return factor * value

@kernel
def first(value):
    return slow(value) + doubled(1) + doubled(value=2)
"""


@pytest.mark.slow
def test_processes_that_start_together_compile_once_and_say_so_once(tmp_path):
    (tmp_path / "mine.py").write_text(SLOW)
    # A folder that cannot be made stands for a read-only one, which root could write to.
    code = """
import interval_envs.support.kernel_cache as cache
cache._PACKAGE = cache.Path("mine.py").absolute()
from mine import doubled, first
print(first(1), len(first.dispatcher.stats.cache_misses), len(doubled._linkable))
"""
    command, options = [sys.executable, "-Bc", code], {"cwd": tmp_path, "text": True}
    options |= {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": {"HOME": str(tmp_path)}}
    processes = [subprocess.Popen(command, **options) for _ in range(3)]
    outputs, errors = zip(*(process.communicate() for process in processes), strict=True)
    assert sorted(outputs) == ["7 0 0\n", "7 0 0\n", "7 1 1\n"]
    assert "".join(errors) == "interval-envs: compiling its kernels; later runs will skip this\n"
    assert list((tmp_path / ".cache" / "interval-envs").rglob("*.nbc"))
