"""A few allowed actions that stand for a whole set, their scores, and the set as a network's input."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..support.jit import inlined, kernel
from ..support.scaling import ROUNDING
from .view import View, as_array, as_tensor

# The knots of the coarse curve over the action, and of the curve over the depth.
KNOTS = 5
# Depths count up to an eighth of the range, which is [-1, 1].
REACH = 0.25
# The score of padding. It is finite, so that it adds 0 to an entropy rather than NaN.
PADDING = -1e30
_MOST_CANDIDATES = 2**28


class Candidates:
    """For each set: the allowed of `num_actions` evenly spaced actions, and each interval's ends and middle.

    Row `i` of `actions` holds `counts[i]` of them, ascending and distinct, and then repeats the last.
    Without `ends` only the evenly spaced ones are listed, and a set that holds none gets the action 0.

    Args:
        view: The batch of observations.
        num_actions: The number of evenly spaced actions, both ends of the range included.
        ends: Whether to add each interval's ends and middle.
    """

    def __init__(self, view: View, num_actions: int, ends: bool = True) -> None:
        self.num_actions, self._device = num_actions, view.flat.device
        room = (len(view), num_actions + 3 * view.max_intervals)
        if num_actions < 2 or room[0] * room[1] > _MOST_CANDIDATES:
            raise ValueError(
                f"num_actions must be at least 2, and give a batch at most {_MOST_CANDIDATES:,} candidates;"
                f" got {num_actions:,} for {len(view):,} sets"
            )
        actions, depths = np.empty((2, *room), np.float32)
        self._lists, self._points = (actions, depths, np.empty(len(view), int)), np.zeros(room, np.bool_)
        flat = as_array(view.flat)
        self._width = _list(flat, view.max_intervals, num_actions, ends, *self._lists, self._points)

    @staticmethod
    def heights(num_actions: int) -> int:
        """How many numbers `score` takes for each set, and so how many outputs a network needs.

        Args:
            num_actions: The number of evenly spaced actions.
        """
        return num_actions + 2 * KNOTS

    @property
    def actions(self) -> Tensor:
        """The candidates on [-1, 1], of shape (batch, most candidates)."""
        return as_tensor(self._lists[0][:, : self._width], self._device)

    @property
    def depths(self) -> Tensor:
        """The distances to the nearest end that a restriction made, and at most `REACH`."""
        return as_tensor(self._lists[1][:, : self._width], self._device)

    @property
    def counts(self) -> Tensor:
        """The number of candidates in each row."""
        return as_tensor(self._lists[2], self._device)

    @property
    def points(self) -> Tensor:
        """Which candidates are a whole interval by themselves."""
        return as_tensor(self._points[:, : self._width], self._device)

    def action(self, choice: Tensor) -> Tensor:
        """The action of the candidate in the column `choice` of each row."""
        return self.actions.gather(1, choice[:, None]).squeeze(1)

    def score(self, heights: Tensor) -> Tensor:
        """Score each candidate by the sum of three piecewise-linear curves. It has derivatives of any order.

        Args:
            heights: For each set, a fine curve over the action (`num_actions` knots), a coarse one, and one
                over the depth (`KNOTS` each).

        Returns:
            Scores in the shape of `actions`, with `PADDING` after a row's last candidate.
        """
        shape = (len(self._points), self.heights(self.num_actions))
        if heights.shape != shape:
            raise ValueError(f"expected heights of shape {shape}, got {tuple(heights.shape)}")
        return _Interpolate.apply(heights, self, False, PADDING)


def forbidden_shares(view: View, num_bins: int) -> Tensor:
    """How much of each part of the range is forbidden, from 0 to 1, of shape (batch, num_bins).

    Args:
        view: The batch of observations.
        num_bins: The number of equal parts of the range.
    """
    shares = np.ones((len(view), num_bins), np.float32)
    _subtract_allowed(as_array(view.flat), view.max_intervals, shares)
    return as_tensor(shares, view.flat.device)


class _Interpolate(torch.autograd.Function):
    """The linear map from heights to scores, or its transpose. Each is the other's gradient, to any order.

    Gathering and scattering in torch would take longer than the networks do.
    """

    @staticmethod
    def forward(values: Tensor, candidates: Candidates, transposed: bool, padding: float) -> Tensor:
        # NumPy has no bfloat16, and half precision cannot hold `PADDING`.
        given = as_array(values if values.dtype is torch.float64 else values.float())
        width = candidates.heights(candidates.num_actions) if transposed else candidates._width
        result = np.full((len(given), width), padding, given.dtype)
        if transposed:
            _spread(*candidates._lists, result, given)
        else:
            _read(*candidates._lists, given, result)
        return as_tensor(result, values.device)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        _, context.candidates, context.transposed, _ = inputs

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Any:
        return _Interpolate.apply(gradient, context.candidates, not context.transposed, 0.0), None, None, None

    @staticmethod
    def jvp(context: Any, tangent: Tensor, *_: None) -> Tensor:
        return _Interpolate.apply(tangent, context.candidates, context.transposed, 0.0)

    @staticmethod
    def vmap(info: Any, in_dims: tuple[Any, ...], values: Tensor, *others: Any) -> tuple[Tensor, int]:
        return torch.stack([_Interpolate.apply(each, *others) for each in values.unbind(in_dims[0])]), 0


@kernel
def _list(
    flat: np.ndarray,
    rows: int,
    num_actions: int,
    ends: bool,
    actions: np.ndarray,
    depths: np.ndarray,
    counts: np.ndarray,
    points: np.ndarray,
) -> int:
    """Returns the greatest count."""
    first, width, spacing = flat.shape[1] - 3 * rows, 1, 2.0 / (num_actions - 1)
    for at in range(len(flat)):
        count, last = 0, np.float32(-np.inf)
        for row in range(rows):
            if not flat[at, first + 2 * rows + row]:
                break
            low = max(flat[at, first + 2 * row], np.float32(-1))
            high = min(flat[at, first + 2 * row + 1], np.float32(1))
            if not -1.0 <= low <= high <= 1.0:
                continue
            middle = np.float32(0.5) * (low + high)
            below = low if low > ROUNDING - 1.0 else np.float32(-np.inf)
            above = high if high < 1.0 - ROUNDING else np.float32(np.inf)
            index = int((low + 1.0) / spacing)
            if np.float32(index * spacing - 1.0) < low:
                index += 1
            action, even = low, np.float32(index * spacing - 1.0)
            while count < actions.shape[1]:
                if action > last and (ends or action == even):
                    actions[at, count] = last = action
                    depths[at, count] = min(action - below, above - action, np.float32(REACH))
                    points[at, count] = low == high
                    count += 1
                if action == high:
                    break
                if action == even:
                    index += 1
                    even = np.float32(index * spacing - 1.0)
                action = min(even, middle if action < middle else high)
        if count == 0:
            actions[at, 0], depths[at, 0], count = 0.0, 0.0, 1
        counts[at], width = count, max(width, count)
    for at in range(len(flat)):
        last, depth = actions[at, counts[at] - 1], depths[at, counts[at] - 1]
        for column in range(counts[at], width):
            actions[at, column], depths[at, column] = last, depth
    return width


@inlined
def _between(fraction: Any, first: int, knots: int) -> tuple[Any, Any, Any]:
    """The knots on both sides of a place in [0, 1], and how far it lies toward the second."""
    place = fraction * np.float32(knots - 1)
    left = min(int(place), knots - 2)
    # Unsigned indices spare the test for negative ones.
    return np.uint64(first + left), np.uint64(first + left + 1), place - np.float32(left)


@inlined
def _places(action: Any, depth: Any, heights: int) -> tuple[Any, Any, Any]:
    fine, along = heights - 2 * KNOTS, np.float32(0.5) * (action + np.float32(1))
    deep = depth * np.float32(1 / REACH)
    return _between(along, 0, fine), _between(along, fine, KNOTS), _between(deep, fine + KNOTS, KNOTS)


@inlined
def _height(curves: np.ndarray, place: Any) -> Any:
    left, right, share = place
    return curves[left] + share * (curves[right] - curves[left])


@inlined
def _raise(curves: np.ndarray, place: Any, amount: Any) -> None:
    left, right, share = place
    curves[left] += amount - share * amount
    curves[right] += share * amount


@kernel
def _read(
    actions: np.ndarray, depths: np.ndarray, counts: np.ndarray, heights: np.ndarray, scores: np.ndarray
) -> None:
    for at in range(len(counts)):
        curves = heights[at]
        for column in range(counts[at]):
            fine, coarse, deep = _places(actions[at, column], depths[at, column], len(curves))
            scores[at, column] = _height(curves, fine) + _height(curves, coarse) + _height(curves, deep)


@kernel
def _spread(
    actions: np.ndarray, depths: np.ndarray, counts: np.ndarray, heights: np.ndarray, scores: np.ndarray
) -> None:
    """The transpose of `_read`."""
    for at in range(len(counts)):
        curves = heights[at]
        for column in range(counts[at]):
            fine, coarse, deep = _places(actions[at, column], depths[at, column], len(curves))
            amount = scores[at, column]
            _raise(curves, fine, amount)
            _raise(curves, coarse, amount)
            _raise(curves, deep, amount)


@kernel
def _subtract_allowed(flat: np.ndarray, rows: int, shares: np.ndarray) -> None:
    first, bins = flat.shape[1] - 3 * rows, shares.shape[1]
    for at in range(len(flat)):
        for row in range(rows):
            if not flat[at, first + 2 * rows + row]:
                break
            low = 0.5 * bins * (flat[at, first + 2 * row] + 1.0)
            high = 0.5 * bins * (flat[at, first + 2 * row + 1] + 1.0)
            for index in range(max(int(low), 0), min(int(high) + 1, bins)):
                shares[at, index] -= min(high, index + 1.0) - max(low, index)
