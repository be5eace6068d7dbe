"""The shipped methods: each is a baseline file with flags."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from interval_envs.policies import PRIVILEGED_POLICIES


class Method(NamedTuple):
    baseline: str
    args: tuple[str, ...] = ()

    @property
    def script(self) -> Path:
        # Installed and in a checkout alike, the two folders stand side by side.
        return Path(__file__).parent.with_name("baselines") / f"{self.baseline}.py"


METHODS = {
    **{
        f"{learner}-{restriction}": Method(learner, ("--restriction", restriction))
        for learner in ("ppo", "td3")
        for restriction in ("penalty", "projection", "random", "masking")
    },
    "ppo-masked": Method("ppo_masked"),
    "dqn-masked": Method("dqn_masked"),
    "pam": Method("pam"),
    "mps-td3": Method("mps_td3"),
    "ppo-truncated": Method("ppo_truncated"),
    "sac-truncated": Method("sac_truncated"),
    "td3-projection-penalty": Method("td3", ("--projection-penalty",)),
    "cs-td3": Method("cs_td3"),
}


def label(method: str) -> str:
    return f"{method} (privileged)" if method in PRIVILEGED_POLICIES else method
