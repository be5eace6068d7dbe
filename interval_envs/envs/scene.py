"""One moment of a world as plain data, which the window, the plots and the web page all draw."""

from __future__ import annotations

from dataclasses import dataclass

Point = tuple[float, float]
Intervals = list[tuple[float, float]]


@dataclass(frozen=True)
class Disc:
    position: Point
    heading: float
    goal: Point
    present: bool
    intervals: Intervals
    violated: bool


@dataclass(frozen=True)
class MapScene:
    step: int
    width: float
    height: float
    radius: float
    step_length: float
    goal_tolerance: float
    max_turn: float
    polygons: list[list[Point]]
    discs: list[Disc]
    # What a noisy variant shows its one disc, where that differs from the truth.
    reported: Intervals | None = None


@dataclass(frozen=True)
class BanditScene:
    step: int
    low: float
    high: float
    curve: list[float]
    intervals: Intervals
    # Centre and half-width of each earlier action that still blocks others.
    blocks: list[Point]
    action: float | None
    violated: bool


Scene = MapScene | BanditScene
