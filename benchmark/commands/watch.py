"""Show a policy's episodes in a window, or write them as a GIF."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from interval_envs import Track
from interval_envs.evaluation.recording import scenes
from interval_envs.policies import reference_policy
from interval_envs.support import checks

from ..methods import label
from ..policy_sources import resolve
from ..sweep.jobs import slug
from . import options

MAX_GIF_FRAMES = 2_000


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_tracks(parser)
    parser.add_argument("--episode", type=int, default=0, help="the first episode, counted from 0")
    parser.add_argument("--episodes", type=options.count, default=1, help="how many to show of each track")
    parser.add_argument(
        "--out", "--gif", type=Path, help="write this GIF (the default where there is no display)"
    )
    parser.add_argument("--fps", type=float, default=6.0, help="steps a second")


def execute(args: argparse.Namespace) -> None:
    from interval_envs.rendering import Window, write_gif

    policy, tracks = resolve(args.policy), options.chosen_tracks(args)
    fps = checks.number("--fps", args.fps, 0.1, 50)
    for track in tracks:
        checks.whole("--episode", args.episode, 0, len(track.seeds) - 1)
    frames = (
        frame
        for track in tracks
        for episode in range(len(track.seeds))[args.episode :][: args.episodes]
        for frame in _frames(policy, track, episode)
    )
    print(f"playing {label(args.policy)}", file=sys.stderr)
    window = Window(fps) if args.out is None else None
    if window is not None and window.visible:
        for frame in frames:
            window.show(frame)
            if window.closed:
                break
        window.close()
        return
    out = args.out or Path(f"{slug(Path(args.policy).name)}-{slug(tracks[0].name)}.gif")
    if out.suffix.lower() != ".gif":
        raise ValueError(f"{out}: the name must end in .gif")
    kept = [frame for frame, _ in zip(frames, range(MAX_GIF_FRAMES + 1), strict=False)]
    if len(kept) > MAX_GIF_FRAMES:
        raise ValueError(f"a GIF holds at most {MAX_GIF_FRAMES:,} frames: lower --episodes")
    if len({frame.shape for frame in kept}) > 1:
        raise ValueError("these tracks have frames of different sizes, and cannot share a GIF")
    out.parent.mkdir(parents=True, exist_ok=True)
    write_gif(out, kept, fps)
    print(out)


def _frames(policy: Any, track: Track, episode: int) -> Iterator[np.ndarray]:
    from interval_envs.rendering import draw

    return map(
        draw,
        scenes(
            track, episode, lambda env: reference_policy(policy, env) if isinstance(policy, str) else policy
        ),
    )
