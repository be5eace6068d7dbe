"""Other names for settings, as flags and as keyword arguments."""

from collections.abc import Mapping, Sequence
from typing import Any

# Each alias, with the settings that it sets.
Aliases = Mapping[str, tuple[str, ...]]

CLEANRL: Aliases = {
    "num_steps": ("rollout_steps",),
    "update_epochs": ("epochs",),
    "clip_coef": ("clip",),
    "ent_coef": ("entropy_coef",),
    "vf_coef": ("value_coef",),
    "learning_rate": ("actor_lr", "critic_lr"),
    "policy_lr": ("actor_lr",),
    "q_lr": ("critic_lr",),
    "policy_frequency": ("policy_delay",),
    "policy_noise": ("target_noise",),
    "noise_clip": ("target_noise_clip",),
    "exploration_noise": ("noise_start", "noise_end"),
    "alpha": ("temperature",),
    "start_e": ("epsilon_start",),
    "end_e": ("epsilon_end",),
}


def in_keywords(aliases: Aliases, given: Mapping[str, Any]) -> dict[str, Any]:
    """Replace the aliases among keyword arguments."""
    sources: dict[str, str] = {}
    for key in given:
        for name in aliases.get(key, (key,)):
            if sources.setdefault(name, key) != key:
                raise ValueError(f"{sources[name]} and {key} both set {name}: give only one")
    return {name: given[key] for name, key in sources.items()}


def in_flags(aliases: Aliases, argv: Sequence[str]) -> list[str]:
    """Replace the aliases in a command line. An alias of several settings takes one value."""
    words, remaining = [], iter(argv)
    for word in remaining:
        key, equals, value = word.partition("=")
        names = aliases.get(key[2:].replace("-", "_")) if key.startswith("--") else None
        if names is None:
            words.append(word)
            continue
        following = [value] if equals else [each for each in [next(remaining, None)] if each is not None]
        words += [part for name in names for part in (_flag(name), *following)]
    return words


def describe(aliases: Aliases) -> str:
    return "\n".join(f"{_flag(key)} sets {' and '.join(map(_flag, names))}" for key, names in aliases.items())


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
