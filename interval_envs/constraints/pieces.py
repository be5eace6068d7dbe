"""Sets of totals, as sorted pieces `(low, high, below, above)`, and their arithmetic.

The last two are *margins*: how far rounding the terms to float32 could move that end outward. Each end has
its own, so a huge term at one end, as in `Box(0, 1e9)`, loosens nothing at the other.
"""

import numpy as np

from ..support.jit import kernel
from .rows import Term, image

MAX_PIECES = 1_024
TOO_MANY_PIECES = (
    f"the sums that the components can reach split into more than {MAX_PIECES:,} pieces, which is the limit:"
    " widen the band between low and high, or give fewer components gaps"
)
# What rounding can do to a term, as a share of it. `NOISE` turns a margin for float32 into one for float64.
FLOAT32_ERROR, FLOAT64_ERROR, WHOLE_ERROR = 2.0**-23, 2.0**-50, 2.0**-52
NOISE = FLOAT64_ERROR / FLOAT32_ERROR
Piece = tuple[float, float, float, float]
Pair = tuple[float, float]


@kernel
def put(out: np.ndarray, at: int, piece: Piece) -> None:
    out[at, 0], out[at, 1], out[at, 2], out[at, 3] = piece


@kernel
def copy(source: np.ndarray, count: int, out: np.ndarray) -> None:
    for at in range(count):
        for column in range(source.shape[1]):
            out[at, column] = source[at, column]


@kernel
def images(term: Term, pairs: np.ndarray, out: np.ndarray) -> None:
    """Write what each interval adds to a sum."""
    for at in range(len(pairs)):
        low, high = image(term, pairs[at])
        put(out, at, (low, high, term.error * abs(low), term.error * abs(high)))


@kernel
def add(
    totals: np.ndarray, count: int, others: np.ndarray, sign: float, kept: Pair, spare: np.ndarray
) -> int:
    """Add or subtract `others` in place, and keep the pieces that touch the range `kept`.

    Returns the new count, which is past the room if that is too small. `spare` is two arrays like `totals`.
    """
    result, merged, found = spare[0], spare[1], 0
    spacing = sign * _spacing(others)
    if spacing:
        # Evenly spaced whole numbers are added by doubling: 36 values take 7 merges.
        shift, covered = _signed(others[0], sign), 1
        found = _merge(result[:0], totals[:count], shift, (-np.inf, np.inf), result)
        while covered < len(others) and found <= len(totals):
            step = min(covered, len(others) - covered)
            covered += step
            rest, shift = (len(others) - covered) * spacing, (step * spacing, step * spacing, 0.0, 0.0)
            wider = kept[0] - max(rest, 0.0), kept[1] - min(rest, 0.0)
            found = _merge(result[:found], result[:found], shift, wider, merged)
            result, merged = merged, result
    if not spacing or found > len(totals):
        found = 0
        for at in range(len(others)):
            found = _merge(result[:found], totals[:count], _signed(others[at], sign), kept, merged)
            result, merged = merged, result
            if found > len(totals):
                return found
    copy(result, found, totals)
    return found


@kernel
def clip(totals: np.ndarray, count: int, band: Piece) -> int:
    """Keep what lies in a band, in place. A piece that misses it within the margins becomes its end."""
    found, floor, ceiling = 0, band[0] - band[2], band[1] + band[3]
    for at in range(count):
        lowest = max(totals[at, 0] - totals[at, 2], floor)
        highest = min(totals[at, 1] + totals[at, 3], ceiling)
        if lowest <= highest:
            low, high = min(max(totals[at, 0], band[0]), band[1]), min(max(totals[at, 1], band[0]), band[1])
            below, above = low - lowest if low > lowest else 0.0, highest - high if highest > high else 0.0
            put(totals, found, (low, high, below, above))
            found += 1
    return found


@kernel
def _signed(piece: np.ndarray, sign: float) -> Piece:
    low, high, below, above = piece
    return (low, high, below, above) if sign > 0 else (-high, -low, above, below)


@kernel
def _spacing(pieces: np.ndarray) -> float:
    """The step between many evenly spaced points that have no margin to speak of, and otherwise 0."""
    if len(pieces) < 4:
        return 0.0
    step = pieces[1, 0] - pieces[0, 0]
    for at in range(len(pieces)):
        point = pieces[0, 0] + at * step
        if not (
            pieces[at, 0] == pieces[at, 1] == point and pieces[at, 2] + pieces[at, 3] <= NOISE * abs(step)
        ):
            return 0.0
    return step


@kernel
def _merge(first: np.ndarray, second: np.ndarray, shift: Piece, kept: Pair, out: np.ndarray) -> int:
    """The union of `first` and of `second` plus `shift`, as far as its pieces touch the range `kept`."""
    old = new = count = 0
    while old < len(first) or new < len(second):
        if new == len(second) or (old < len(first) and first[old, 0] <= second[new, 0] + shift[0]):
            low, high, below, above = first[old, 0], first[old, 1], first[old, 2], first[old, 3]
            old += 1
        else:
            low, high = second[new, 0] + shift[0], second[new, 1] + shift[1]
            below, above = second[new, 2] + shift[2], second[new, 3] + shift[3]
            new += 1
        if low > kept[1] or high < kept[0]:
            continue
        if count and low - NOISE * below <= out[count - 1, 1] + NOISE * out[count - 1, 3]:
            last = out[count - 1]
            last[2] = max(last[2], below - (low - last[0]) if low > last[0] else below)
            if high > last[1]:
                last[1], last[3] = high, max(above, last[3] - (high - last[1]))
            elif high < np.inf:
                last[3] = max(last[3], above - (last[1] - high))
        elif count == len(out):
            return count + 1
        else:
            put(out, count, (low, high, below, above))
            count += 1
    return count
