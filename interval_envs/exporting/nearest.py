"""What `constraints/nearest.py` computes, as tensor operations without a branch on values."""

import math

import torch
from torch import Tensor

from ..constraints.nearest import NEAR
from ..intervals import batched
from .sets import Sets
from .sums import Sums, to_float32

# A multiplier's logarithm lies within this of zero. Each round narrows it down to one of eight parts.
_LOG_RANGE, _ROUNDS = 128.0, 17


def nearest(sums: Sums, requests: Tensor) -> Tensor:
    """A projection where the set is convex. Elsewhere a near miss, or else each component in turn."""
    projected, convex = _project(sums, requests.double()), _is_convex(sums)
    boxes, close = _near_boxes(sums, requests)
    # Both problems are served as one batch, so that the graph holds each component's steps only once.
    sets = Sets(*map(torch.cat, zip(boxes, sums.sets, strict=True)))
    weights, bounds, terms = (torch.cat([each, each]) for each in sums.given)
    both = Sums(weights, bounds, terms, sets)
    wanted = torch.cat([requests, torch.where(convex[:, None], projected, requests)])
    chosen = wanted[:, :0]
    for request in wanted.split(1, 1):
        chosen = torch.cat([chosen, batched.project(*both.after(chosen).padded_with_zeros(), request)], 1)
    near, served = chosen.reshape(2, -1, int(requests.shape[1])).unbind()
    served = torch.where((close & ~convex & sums.met_by(near))[:, None], near, served)
    return torch.where((convex & sums.met_by(projected))[:, None], projected, served)


def _is_convex(sums: Sums) -> Tensor:
    starts, ends = sums.sets.starts[..., :1], sums.sets.ends[..., :1]
    bends = (sums.square | (~sums.linear & (starts < 0) & (ends > 0))) & (sums.weights != 0)
    return ((sums.sets.real.sum(2) == 1) & ~(bends & (sums.low > -math.inf)).any(2)).all(1)


def _project(sums: Sums, requests: Tensor) -> Tensor:
    """Project onto each row alone, by a search for its multiplier. Each component takes its furthest move."""
    request, weights = requests[..., None, None], sums.weights[..., None]
    least, most = (ends[..., :1, None] for ends in sums.sets)
    square, low, high = sums.square[..., None], sums.low[..., None], sums.high[..., None]
    curvature = torch.where(square, 2 * weights * weights, 0.0)
    # The term's slopes just above and just below zero.
    above = torch.where(square, 0.0, sums.term(weights))
    below = torch.where(square, 0.0, -sums.term(-weights))
    positive, negative = (most > 0).double(), (least < 0).double()

    def respond(multipliers: Tensor) -> Tensor:
        right = (request - multipliers * above).clamp(min=0) * positive
        left = (request - multipliers * below).clamp(max=0) * negative
        return ((left + right) / (1 + multipliers * curvature)).maximum(least).minimum(most)

    def total(values: Tensor) -> Tensor:
        return sums.term(weights * values).sum(1, keepdim=True)

    clipped = request.maximum(least).minimum(most)
    sign = (total(clipped) > high).double() - (total(clipped) < low).double()
    bound = torch.where(sign > 0, high, low)
    logarithm, step = torch.full_like(low, -_LOG_RANGE), 2 * _LOG_RANGE
    for _ in range(_ROUNDS):
        step /= 8
        trials = sign * (logarithm + step * torch.arange(1, 8, dtype=torch.float64)).exp()
        too_small = sign * (total(respond(trials)) - bound) > 0
        logarithm = logarithm + step * too_small.double().sum(-1, keepdim=True)
    values = respond(sign * (logarithm + step).exp())[..., 0]
    furthest = torch.where(values.amax(2) > clipped[..., 0, 0], values.amax(2), values.amin(2))
    # Away from the request is toward the inside. The search's own error must not turn 5 into 4.9999995.
    exact = (furthest.float().double() - furthest).abs() <= 4 * step * requests.abs()
    return torch.where(exact, furthest, to_float32(furthest, (furthest - requests).sign())).float()


def _near_boxes(sums: Sums, requests: Tensor) -> tuple[Sets, Tensor]:
    """What each component may take in a near miss, and whether all are that near to their own sets."""
    (starts, ends), real, weights = sums.sets, sums.sets.real, sums.weights.abs()
    closest = batched.project(*sums.sets.padded_with_zeros(), requests).double()[..., None]
    request, first_end = requests.double()[..., None], ends[..., :1]
    last_start, last_end = (torch.where(real, each, -math.inf).amax(2, keepdim=True) for each in sums.sets)
    at_gap = torch.where(real.sum(2, keepdim=True) > 1, first_end.abs().maximum(last_start.abs()), 0.0)
    sizes = (weights * request.abs().maximum(at_gap)).sum(1, keepdim=True)
    cap = torch.where(weights > 0, sizes / weights, 0.0).amax(2, keepdim=True)
    reach = NEAR * torch.where(cap > 0, cap, math.inf).minimum(last_end - starts[..., :1])
    holds = (starts <= closest) & (closest <= ends)
    box = starts.maximum(request - reach).minimum(closest), ends.minimum(request + reach).maximum(closest)
    boxes = Sets(*(torch.where(holds, each.float().double(), math.inf) for each in box))
    return boxes, ((closest - request).abs() <= reach).flatten(1).all(1)
