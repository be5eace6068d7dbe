"""`help()` and `inspect.signature` tell the truth about every environment."""

import inspect
import pydoc
import re

import gymnasium as gym
import pytest
from gymnasium.envs.registration import load_env_creator

from interval_envs import navigation_v0
from interval_envs.envs.navigation.parallel import NavigationParallelEnv
from interval_envs.envs.registration import COMPILED

SPECS = [gym.spec(env_id) for env_id in COMPILED.values()]
ENTRY_POINTS = sorted({each for spec in SPECS for each in (spec.entry_point, spec.vector_entry_point)})
CLASSES = [*map(load_env_creator, ENTRY_POINTS), NavigationParallelEnv]


@pytest.mark.parametrize("kind", [*CLASSES, navigation_v0.parallel_env, navigation_v0.env])
def test_the_signature_shows_what_is_taken_and_the_docstring_describes_it(kind):
    parameters = inspect.signature(kind).parameters
    assert "violation_penalty" in parameters
    assert re.findall(r"^    \**(\w+): \S", kind.__doc__.partition("Args:")[2], re.M) == list(parameters)
    kind(
        **{name: each.default for name, each in parameters.items() if each.default is not each.empty}
    ).close()
    with pytest.raises(TypeError, match="zzz") as refusal:
        kind(zzz=1)
    assert set(re.search(r"one of: (.*) \(got", str(refusal.value))[1].split(", ")) <= set(parameters)


@pytest.mark.parametrize("kind", CLASSES)
def test_help_describes_the_task(kind):
    text = pydoc.render_doc(kind, renderer=pydoc.plaintext)
    assert "**arguments" not in text
    for subject in ("Actions", "Observations", "Rewards", "Endings"):
        assert f"**{subject}.**" in text
