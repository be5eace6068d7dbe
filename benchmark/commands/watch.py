"""Show a policy's episodes in a window, or write them as a GIF."""

import argparse
import sys
from functools import partial
from itertools import islice
from pathlib import Path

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
    from interval_envs.rendering import Window, draw, write_gif

    policy, tracks = resolve(args.policy), options.chosen_tracks(args)
    fps = checks.number("--fps", args.fps, 0.1, 50)
    for track in tracks:
        checks.whole("--episode", args.episode, 0, len(track.seeds) - 1)
    make_policy = partial(reference_policy, policy) if isinstance(policy, str) else lambda _: policy
    frames = (
        draw(scene)
        for track in tracks
        for episode in range(len(track.seeds))[args.episode :][: args.episodes]
        for scene in scenes(track, episode, make_policy)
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
    kept = list(islice(frames, MAX_GIF_FRAMES + 1))
    if len(kept) > MAX_GIF_FRAMES:
        raise ValueError(f"a GIF holds at most {MAX_GIF_FRAMES:,} frames: lower --episodes")
    if len({frame.shape for frame in kept}) > 1:
        raise ValueError("these tracks have frames of different sizes, and cannot share a GIF")
    out.parent.mkdir(parents=True, exist_ok=True)
    write_gif(out, kept, fps)
    print(out)
