"""The figure of one policy's deviation."""

from collections.abc import Mapping
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from interval_envs.evaluation.episodes import Episodes

from .plots import BLUE, STYLE


def plot_deviation(tracks: Mapping[str, Episodes], title: str, path: Path) -> None:
    with matplotlib.rc_context(STYLE):
        figure = Figure((max(2.4 * len(tracks) + 0.5, 5), 4.6), layout="constrained")
        figure.suptitle(title, wrap=True)
        axes = figure.subplots(2, len(tracks), squeeze=False)
        for (name, episodes), (upper, lower) in zip(tracks.items(), axes.T, strict=True):
            # Where nothing was allowed, there is no deviation.
            known = [np.ma.masked_invalid(np.asarray(episode.deviations)) for episode in episodes]
            steps = np.concatenate([np.flatnonzero(~np.ma.getmaskarray(each)) for each in known])
            totals = np.bincount(steps, np.concatenate([each.compressed() for each in known]))
            seen, counts = np.unique(steps, return_counts=True)
            upper.plot(seen, totals[seen] / counts, ".-", color=BLUE, markersize=3)
            upper.set(title=name, xlabel="Step of the episode")
            upper.set_ylim(bottom=0)
            upper.xaxis.set_major_locator(MaxNLocator(4, integer=True))
            means = [each.mean() if each.count() else np.nan for each in known]
            lower.plot(means, [episode.total_reward for episode in episodes], ".", color=BLUE, alpha=0.6)
            lower.set_xlabel("An episode's mean deviation")
            lower.xaxis.set_major_locator(MaxNLocator(4))
        axes[0, 0].set_ylabel("Mean deviation")
        axes[1, 0].set_ylabel("Return")
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=150)
