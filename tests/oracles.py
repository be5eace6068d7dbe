"""Independent answers, and helpers that several test files share."""

import io
import subprocess
import tarfile
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from packaging.version import Version

from interval_envs import allowed

ROOT, RELEASE = Path(__file__).parent.parent, "554aef3"
RADIUS, SAFETY_ANGLE = 0.4, np.degrees(2 * np.arcsin(0.05 / 0.8))


def reference_file(name):
    path = ROOT.parent / "shared" / "reference" / name
    if not path.is_file():
        pytest.skip(f"the thesis's reference data is not in ../shared/reference ({name})")
    return path


def scene_of(core, world=0):
    """A world of one disc as plain data."""
    x, y, heading = core.worlds.discs[world].item()[:3]
    width, height = core.worlds.maps[world].item()[:2]
    return SimpleNamespace(
        position=(x, y),
        heading=heading,
        intervals=core.sets(world),
        step_length=core.rules.step_length,
        width=width,
        height=height,
        polygons=core.polygons(world, moving=False) + core.polygons(world, moving=True),
    )


def step_clearances(scene, turns, length=None):
    """Shapely's distance from each step's whole segment to the nearest obstacle or wall."""
    angles = np.radians(scene.heading + np.asarray(turns))
    length = length or scene.step_length
    ends = np.array(scene.position) + length * np.column_stack([np.cos(angles), np.sin(angles)])
    segments = shapely.linestrings(np.stack([np.broadcast_to(scene.position, ends.shape), ends], 1))
    walls = shapely.box(0, 0, scene.width, scene.height).exterior
    return shapely.distance(
        segments, shapely.GeometryCollection([walls, *map(shapely.Polygon, scene.polygons)])
    )


def obedient(observation, rng):
    """For a batch: an interval's end half the time, else a point inside one."""
    intervals, counts = observation["intervals"], observation["interval_mask"].sum(1)
    rows = (rng.random(len(counts)) * counts).astype(int)
    low, high = intervals[np.arange(len(counts)), rows].T
    share = np.clip(rng.uniform(-0.5, 1.5, len(counts)), 0, 1)
    inside = np.clip((low + share * (high - low)).astype(np.float32), low, high)
    return np.where(counts > 0, np.where(share == 1, high, inside), rng.uniform(-1, 1, len(counts)) * 110)[
        :, None
    ]


def obedient_action(observation, rng):
    return obedient({key: value[None] for key, value in observation.items()}, rng)[0]


def plain(value):
    """Arrays and dicts as values that `==` can compare."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def history(env, seed, steps=60):
    rng = np.random.default_rng(0)
    observation, _ = env.reset(seed=seed)
    records = [plain(observation)]
    for _ in range(steps):
        sets = allowed(observation) if env.action_space.shape[0] > 1 else [allowed(observation)]
        observation, *outcome = env.step([each.sample(rng) if each else 0.0 for each in sets])
        records.append(plain((observation, *outcome)))
        if outcome[1] or outcome[2]:
            observation, _ = env.reset()
    return records


def since(package, version):
    """Marks a test of another library's own behaviour, which differs in the older versions that we accept."""
    is_older = Version(metadata.version(package)) < Version(version)
    return pytest.mark.skipif(is_older, reason=f"{package} is known to behave like this in {version}")


def unpack_release(folder, commit=RELEASE):
    archive = subprocess.run(["git", "archive", commit, ":!leaderboard"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this copy lacks the commit {commit}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
