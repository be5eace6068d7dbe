import subprocess
import sys

KERNEL = """
from interval_envs.support.jit import kernel
from .middle import FACTOR

@kernel
def scaled(value):
    return FACTOR * value
"""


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
