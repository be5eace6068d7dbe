"""The picture of the plant: its pumps and tank now, over charts of the day's heat, tank and price."""

import math
from typing import Any

import numpy as np

from ...picture import MARGIN, WIDTH, Axes, Picture, Shape, box, text
from ..buffers import TRAPPED, VIOLATION
from .days import DEMAND, PRICE

_HEIGHT, _LEFT, _RIGHT = 600, 52, WIDTH - MARGIN
_CHARTS = {"heat, kW": (176, 306), "tank, kWh": (332, 402), "price": (428, 498)}
_AREA = (4, 154, WIDTH - 4, 522)
# The pumps' gauges and the tank stand side by side between these heights.
_TOP, _BASE, _TANK = 34, 106, (376, 440)
# Numbers in the palette. The first is left to the paths, which plots draw too.
_PUMP_COLOURS, _TANK_COLOUR, _PRICE_COLOUR = (2, 1, 6, 5, 7, 3), 0, 4


def _round_up(value: float) -> float:
    unit = 10.0 ** math.floor(math.log10(value)) / 2 if value > 0 else 1.0
    return unit * math.ceil(value / unit)


def _charts(core: Any, world: int) -> list[Axes]:
    demand, price = core.days[world, DEMAND], core.days[world, PRICE]
    # No hour can produce more than this.
    heat = _round_up(max(min(core.plant.sizes.sum(), demand.max() + core.plant.tank), demand.max()))
    least, most = 0.0 - _round_up(max(-price.min(), 0)), _round_up(max(price.max(), 0))
    spans = [(0, heat), (0, core.plant.tank), (least, most) if price.any() else (0, 1)]
    return [
        Axes((_LEFT, top, _RIGHT, bottom), (0, core.plant.hours), span)
        for (top, bottom), span in zip(_CHARTS.values(), spans, strict=True)
    ]


def _stairs(values: np.ndarray) -> list[tuple[float, float]]:
    return [(hour + side, value) for hour, value in enumerate(values.tolist()) for side in (0, 1)]


def _block(axes: Axes, x: float, low: float, high: float, colour: int) -> Shape:
    return Shape("polygon", "solid", axes((x, low), (x, high), (x + 1, high), (x + 1, low)), number=colour)


def _gauge(core: Any, pump: int) -> Axes:
    pitch = min((_TANK[0] - 24 - MARGIN) / len(core.plant.sizes), 104)
    middle = MARGIN + (pump + 0.5) * pitch
    return Axes((middle - 15, _TOP, middle + 15, _BASE), (0, 1), (0, 1))


def background(core: Any, world: int) -> Picture:
    heat, _, price = charts = _charts(core, world)
    clock, hours = int(core.states["clock"][world]), core.plant.hours
    every = 3 * 2 ** max(math.ceil(math.log2(hours / 24)), 0)
    ticks = [hour for hour in range(hours + 1) if (clock + hour) % every == 0]
    shapes = []
    for hour in ticks:
        x = min(price((hour, 0))[0], _RIGHT - 6)
        shapes.append(text("label", f"{(clock + hour) % 24}:00", x, price.area[3] + 13, 0.5))
    for title, axes in zip(_CHARTS, charts, strict=True):
        (left, top, _, bottom), (low, high) = axes.area, axes.y
        shapes += [box("floor", *axes.area), box("guide", *axes.area), text("title", title, left, top - 10)]
        shapes += [Shape("line", "grid", axes((hour, low), (hour, high))) for hour in ticks]
        shapes += [
            text("label", f"{at:.4g}", left - 5, y, 1.0) for at, y in ((low, bottom - 3), (high, top + 3))
        ]
    tariff, key = _stairs(core.days[world, PRICE]), heat.area[1] - 10
    shapes += [
        Shape("polygon", "area", price((0, 0), *tariff, (hours, 0)), number=_PRICE_COLOUR),
        Shape("line", "curve", price(*tariff)),
        Shape("line", "curve", heat(*_stairs(core.days[world, DEMAND]))),
        Shape("line", "curve", (_RIGHT - 180, key, _RIGHT - 162, key)),
        text("label", "demand", _RIGHT - 157, key),
        Shape("line", "outline", (_RIGHT - 88, key, _RIGHT - 70, key)),
        text("label", "produced", _RIGHT - 65, key),
    ]
    return Picture(_HEIGHT, _AREA, shapes)


def frame(core: Any, world: int, trail: np.ndarray) -> list[Shape]:
    pumps, steps = len(core.plant.sizes), len(trail) - 1
    loads = np.zeros((steps // pumps + 1, pumps))
    loads.flat[:steps] = trail[1:, 0, 0]
    return [*_plant(core, world, loads, steps), *_history(core, world, loads, trail[::pumps, 0, 1])]


def _plant(core: Any, world: int, loads: np.ndarray, steps: int) -> list[Shape]:
    plant, (hour, next_pump) = core.plant, divmod(steps, len(core.plant.sizes))
    (left, right), pipe, over = _TANK, _BASE + 8, core.out.over[world]
    shapes = [box("wall", _gauge(core, 0)((0.5, 0))[0] - 1, pipe - 1, _RIGHT - 8, pipe + 1)]
    for pump, size in enumerate(plant.sizes.tolist()):
        gauge = _gauge(core, pump)
        load, (middle, least) = loads[hour - (pump >= next_pump), pump], gauge((0.5, plant.min_load))
        shapes += [
            box("floor", *gauge.area),
            box("pointer", *gauge.area),
            box("wall", middle - 1, _BASE, middle + 1, pipe),
            Shape("line", "pointer", (middle - 15, least, middle - 7, least)),
            text("reading", f"{size:.4g} kW", middle, _TOP - 14, 0.5),
            text("reading", f"{load:.0%}" if load else "off", middle, pipe + 14, 0.5),
        ]
        if load:
            shapes.append(_block(gauge, 0, 0, load, _PUMP_COLOURS[pump]))
        if pump == next_pump and not over:
            shapes.append(box("forbidden", middle + 21, _TOP, middle + 23, _BASE))
            for low, high in core.sets(world):
                _, top, _, bottom = gauge((0, high), (0, low))
                shapes.append(box("allowed", middle + 18, top - 1.5, middle + 26, bottom + 1.5))
    # Within an hour the tank is shown as the hour found it.
    level = core.states["level"][world] - loads[hour] @ plant.sizes
    middle, surface = (left + right) / 2, _BASE - (_BASE - _TOP) * level / plant.tank
    role = "alarm" if steps > 0 and core.out.flags[[VIOLATION, TRAPPED], world].any() else "reading"
    return [
        *shapes,
        box("floor", left, _TOP, right, _BASE),
        box("bar", left, surface, right, _BASE, _TANK_COLOUR),
        box("pointer", left, _TOP, right, _BASE),
        box("wall", middle - 1, _BASE, middle + 1, pipe),
        Shape("polygon", "wall", (_RIGHT - 9, pipe - 5, _RIGHT, pipe, _RIGHT - 9, pipe + 5)),
        text("reading", f"{plant.tank:.4g} kWh tank", middle, _TOP - 14, 0.5),
        text(role, f"{max(level, 0) / plant.tank:.0%} full", middle, pipe + 14, 0.5),
    ]


def _history(core: Any, world: int, loads: np.ndarray, levels: np.ndarray) -> list[Shape]:
    """Shapes an hour long, so that the page stores each once."""
    heat, tank, _ = charts = _charts(core, world)
    shapes, made, now = [], 0.0, len(levels) - 1
    for hour, outputs in enumerate((loads * core.plant.sizes).tolist()):
        before, made = made, 0.0
        for output, colour in zip(outputs, _PUMP_COLOURS, strict=False):
            if output:
                shapes.append(_block(heat, hour, made, made + output, colour))
                made += output
        if hour < now:
            ends = (hour, levels[hour]), (hour + 1, levels[hour + 1])
            shapes += [
                Shape("line", "trail", heat((hour, before), (hour, made), (hour + 1, made))),
                Shape("line", "trail", tank(*ends)),
                Shape("polygon", "area", tank((hour, 0), *ends, (hour + 1, 0)), number=_TANK_COLOUR),
            ]
    shapes += [Shape("line", "pointer", axes((now, axes.y[0]), (now, axes.y[1]))) for axes in charts]
    return [*shapes, Shape("circles", "agent", tank((now, levels[-1])), (3.5,))]
