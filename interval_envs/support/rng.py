"""Random streams for compiled code: SplitMix64, with one word of state a stream.

They are our own so that a seed gives the same maps under every NumPy version, and so that each world
of a batch has a stream that no other disturbs.
"""

import math
from collections.abc import Sequence

import numpy as np

from .jit import inlined, kernel

_LAYERS = 256
_TAIL_START = 3.6541528853610088
_LAYER_AREA = 0.00492867323399


def _ziggurat_edges() -> np.ndarray:
    """Right edges of the layers of equal area that cover the normal density, widest first."""
    edges = [_LAYER_AREA / math.exp(-0.5 * _TAIL_START**2), _TAIL_START]
    while len(edges) < _LAYERS:
        edges.append(math.sqrt(-2 * math.log(_LAYER_AREA / edges[-1] + math.exp(-0.5 * edges[-1] ** 2))))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.exp(-0.5 * _EDGES**2)


def streams(seeds: Sequence[int | None], purpose: int = 0) -> np.ndarray:
    """A state for each seed; None takes fresh entropy. Different purposes give unrelated streams."""
    sequences = (np.random.SeedSequence(seed, spawn_key=(purpose,)) for seed in seeds)
    return np.array([sequence.generate_state(1, np.uint64)[0] for sequence in sequences], np.uint64)


def unseeded(count: int) -> np.ndarray:
    """States that take their entropy at the first `reseed`, so that copies made before it differ."""
    return np.zeros(count, np.uint64)


def reseed(states: np.ndarray, seeds: Sequence[int | None], purpose: int = 0) -> None:
    """Restart the streams that are given a seed; the others go on, if they have begun."""
    begun = states.tolist()
    chosen = [index for index, seed in enumerate(seeds) if seed is not None or not begun[index]]
    if chosen:
        states[chosen] = streams([seeds[index] for index in chosen], purpose)


@inlined
def _bits(states: np.ndarray, stream: int) -> np.uint64:
    word = states[stream] + np.uint64(0x9E3779B97F4A7C15)
    states[stream] = word
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def uniform(states: np.ndarray, stream: int, low: float, high: float) -> float:
    return low + (high - low) * (float(np.int64(_bits(states, stream) >> np.uint64(11))) * 2.0**-53)


@inlined
def index_below(states: np.ndarray, stream: int, count: int) -> int:
    return min(int(uniform(states, stream, 0.0, float(count))), count - 1)


@inlined
def _layer_and_point(states: np.ndarray, stream: int) -> tuple[np.uint64, float]:
    word = _bits(states, stream)
    layer = word & np.uint64(_LAYERS - 1)
    return layer, float(np.int64(word) >> 11) * 2.0**-52 * _EDGES[layer]


@kernel
def _normal_at_edge(states: np.ndarray, stream: int, layer: np.uint64, point: float) -> float:
    while abs(point) >= _EDGES[layer + np.uint64(1)]:
        if layer == 0:
            while True:
                excess = -math.log(1.0 - uniform(states, stream, 0.0, 1.0)) / _TAIL_START
                if -2.0 * math.log(1.0 - uniform(states, stream, 0.0, 1.0)) > excess * excess:
                    return math.copysign(_TAIL_START + excess, point)
        height = uniform(states, stream, _HEIGHTS[layer], _HEIGHTS[layer + np.uint64(1)])
        if height < math.exp(-0.5 * point * point):
            break
        layer, point = _layer_and_point(states, stream)
    return point


@inlined
def normal(states: np.ndarray, stream: int) -> float:
    """A standard normal by the ziggurat method: nearly always one word and no logarithm."""
    layer, point = _layer_and_point(states, stream)
    if abs(point) < _EDGES[layer + np.uint64(1)]:
        return point
    return _normal_at_edge(states, stream, layer, point)


@inlined
def clipped_normal(
    states: np.ndarray, stream: int, mean: float, deviation: float, low: float, high: float
) -> float:
    return min(max(mean + deviation * normal(states, stream), low), high)


@kernel
def capped_poisson(states: np.ndarray, stream: int, mean: float, cap: int) -> int:
    remaining = uniform(states, stream, 0.0, 1.0)
    probability = math.exp(-mean)
    count = 0
    while count < cap and remaining >= probability:
        remaining -= probability
        count += 1
        probability *= mean / count
    return count


@kernel
def fill_uniform(states: np.ndarray, chosen: np.ndarray, out: np.ndarray) -> None:
    """Give each chosen stream's entry of `out` a new draw on [0, 1)."""
    for stream in chosen:
        out[stream] = uniform(states, stream, 0.0, 1.0)


@kernel
def fill_normal(states: np.ndarray, stream: int, out: np.ndarray) -> None:
    for index in range(len(out)):
        out[index] = normal(states, stream)
