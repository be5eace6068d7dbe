"""Every family, the toy one included, keeps to the worlds that a thread is given."""

import numpy as np
import pytest
from oracles import ROOT, plain

from interval_envs import IntervalAPIError, check_interval_env

TOY = {"__package__": "interval_envs.envs.toy", "__name__": "toy"}
exec((ROOT / "tests" / "toy_family" / "core.py").read_text(), TOY)


def careless(method, ends):
    """The toy's classes, with one method that takes these ends for those that it is given."""

    def ignoring(self, out, argument):
        getattr(TOY["CeilingCore"], method)(
            self, out._replace(**{end: getattr(self.out, end) for end in ends}), argument
        )

    core = type("Careless", (TOY["CeilingCore"],), {method: ignoring})
    return (type(name, (TOY[name],), {"core_type": core}) for name in ("CeilingEnv", "CeilingVectorEnv"))


def test_the_toy_family_conforms_and_has_one_history_on_any_number_of_threads():
    def history(threads):
        envs = TOY["CeilingVectorEnv"](5, num_threads=threads)
        steps = [envs.reset(seed=0), *(envs.step(np.linspace(0, 1, 5)) for _ in range(14))]
        envs.close()
        return plain(steps)

    assert history(1) == history(2)
    check_interval_env(TOY["CeilingEnv"]())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["begin", "advance"])
@pytest.mark.parametrize("ends", [("first", "last"), ("first",), ("last",)])
def test_a_core_that_ignores_its_range_is_caught(method, ends):
    single, vector = careless(method, ends)
    with pytest.raises(ValueError, match=r"out\.first up to out\.last"):
        vector(4, num_threads=2).reset()
    with pytest.raises(IntervalAPIError, match=r"out\.first up to out\.last"):
        check_interval_env(single())
