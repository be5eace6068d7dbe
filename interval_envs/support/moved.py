"""The import paths of earlier releases. An old path gives the same object as the new one."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

_ROOT = "interval_envs."
# Each old module's new place. A list holds the modules that now have its names.
MOVED: dict[str, str | list[str]] = {
    "checker": "conformance",
    "checks": "support.checks",
    "envs.families": ["envs.discs.core", "envs.bandits.core", "envs.navigation.core"],
    "envs.parallel": "envs.navigation.parallel",
    "episodes": "evaluation.episodes",
    "evaluation": ["evaluation.playing"],
    "extras": "support.extras",
    "files": "support.files",
    "jit": "support.jit",
    "limits": "support.limits",
    "making": "envs.making",
    "presets": "formats.presets",
    "registration": "envs.registration",
    "rng": "support.rng",
    "run_folder": "formats.run_folder",
    "scaling": "support.scaling",
    "scenarios": "envs.discs.scenarios",
    "scripts": "formats.scripts",
    "spaces": ["support.retired"],
    "track_building": "evaluation.building",
    "tracks": "evaluation.tracks",
    "training": ["training.retired"],
    "training.adam": "training.retired",
    "training.layers": "training.retired",
    "training.rollout": "training.retired",
    "benchmark.cluster": "benchmark.sweep.cluster",
    "benchmark.curves": "benchmark.report.curves",
    "benchmark.entrants": "benchmark.leaderboard.entrants",
    "benchmark.executors": "benchmark.sweep.executors",
    "benchmark.jobs": "benchmark.sweep.jobs",
    "benchmark.leaderboard": [
        f"benchmark.leaderboard.{name}" for name in ("standings", "entries", "assembly", "retired")
    ],
    "benchmark.metrics": "benchmark.report.metrics",
    "benchmark.plots": "benchmark.report.plots",
    "benchmark.replay": "evaluation.recording",
    "benchmark.reports": "benchmark.report.summaries",
    "benchmark.reruns": "benchmark.leaderboard.reruns",
    "benchmark.results": "benchmark.sweep.results",
    "benchmark.search_spaces": "benchmark.sweep.search_spaces",
    "benchmark.site": "benchmark.leaderboard.site",
    "benchmark.standings_tables": "benchmark.leaderboard.boards",
    "benchmark.statistics": "benchmark.report.statistics",
    "benchmark.submissions": "benchmark.leaderboard.submissions",
    "benchmark.submitting": "benchmark.leaderboard.assembly",
    "benchmark.suites": "benchmark.sweep.suites",
    "benchmark.sweep": ["benchmark.sweep.running"],
    "benchmark.tables": "benchmark.report.tables",
    "benchmark.tuning": "benchmark.sweep.tuning",
    "benchmark.verification": "benchmark.leaderboard.verification",
    "benchmark.worker": "benchmark.sweep.worker",
    "benchmark.workspace": "benchmark.sweep.output_folder",
}


def forward(old: str) -> Callable[[str], Any]:
    """The `__getattr__` of the module named `old`, which serves the names and submodules that moved."""

    def find(name: str) -> Any:
        if f"{old}.{name}".removeprefix(_ROOT) in MOVED:
            return import_module(f"{old}.{name}")
        is_package = "__path__" in vars(sys.modules[old])
        # The import system asks for a submodule as an attribute first, while others may be half loaded.
        if not name.startswith("_") and not (is_package and find_spec(f"{old}.{name}")):
            for place in MOVED.get(old.removeprefix(_ROOT), ()):
                if hasattr(module := import_module(_ROOT + place), name):
                    return getattr(module, name)
        raise AttributeError(f"module {old!r} has no attribute {name!r}")

    return find


class Finder:
    """Last on `sys.meta_path`, so it serves only paths that have no file."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        served = name.startswith(_ROOT) and name.removeprefix(_ROOT) in MOVED
        return ModuleSpec(name, self) if served else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave the module's creation to Python."""

    def exec_module(self, module: ModuleType) -> None:
        """Replace the module with its successor, or make it forward its names."""
        place = MOVED[module.__name__.removeprefix(_ROOT)]
        if isinstance(place, str):
            sys.modules[module.__name__] = import_module(_ROOT + place)
        else:
            vars(module)["__getattr__"] = forward(module.__name__)

    def get_code(self, name: str) -> CodeType:
        """Support `python -m` with an old path."""
        place = f"{_ROOT}{MOVED[name.removeprefix(_ROOT)]}"
        return compile(f"import runpy; runpy.run_module({place!r}, run_name='__main__')", name, "exec")
