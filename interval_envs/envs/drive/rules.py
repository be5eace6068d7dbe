"""A move in two steps, each with an action on [-1, 1]: its length, and then its turn."""

import numpy as np

from ...support.jit import inlined, kernel
from ..buffers import Buffers, check_action, clear_outcome, count_step, publish, single_precision, start_set
from ..discs.layouts import lay_out
from ..discs.rules import act, observe_pose, with_step
from ..discs.state import Recipe, Rules, Worlds
from ..discs.turns import turns_at

# Places in the observation.
TURNING, LENGTH = 6, 7
# The longest length is found among 2**8 even parts of the range, whose actions are exact in float32.
_HALVINGS = 8


@inlined
def length_of(action: float, least: float, most: float) -> float:
    return most - 0.5 * (1.0 - action) * (most - least)


@kernel
def _turns(rules: Rules, worlds: Worlds, out: Buffers, world: int, length: float) -> int:
    disc, moves = worlds.discs[world], out.steps[world] // 2
    pose = disc["x"], disc["y"], disc["heading"]
    return turns_at(out.scratch, with_step(rules, length), worlds, world, *pose, moves)


@inlined
def _longest_action(rules: Rules, least: float, worlds: Worlds, out: Buffers, world: int) -> float:
    """Below -1 if no length leaves a turn. A longer step blocks all that a shorter one does."""
    if _turns(rules, worlds, out, world, rules.step_length):
        return 1.0
    if not _turns(rules, worlds, out, world, length_of(-1.0, least, rules.step_length)):
        return -2.0
    free, blocked = -1.0, 1.0
    for _ in range(_HALVINGS):
        middle = 0.5 * (free + blocked)
        if _turns(rules, worlds, out, world, length_of(middle, least, rules.step_length)):
            free = middle
        else:
            blocked = middle
    return free


@inlined
def _observe(rules: Rules, least: float, length: float, worlds: Worlds, out: Buffers, world: int) -> None:
    turning = out.steps[world] % 2
    observe_pose(rules, worlds.discs[world], out, world, out.steps[world] // 2)
    out.observation[world, TURNING], out.observation[world, LENGTH] = turning, turning * length
    if turning:
        count = _turns(rules, worlds, out, world, length)
        for row in range(count):
            for end in range(2):
                out.pieces[row, end] = out.scratch[0, row, end] / rules.max_turn
    else:
        count = start_set(out.pieces, -1.0, _longest_action(rules, least, worlds, out, world))
    publish(out, world, count)


@kernel
def drive_worlds(
    rules: Rules,
    recipe: Recipe,
    worlds: Worlds,
    least: float,
    lengths: np.ndarray,
    streams: np.ndarray,
    out: Buffers,
    actions: np.ndarray,
    marked: np.ndarray,
) -> None:
    """`lengths` holds each disc's chosen length."""
    for world in range(out.first, out.last):
        disc, steps = worlds.discs[world], out.steps[world]
        if len(actions):
            clear_outcome(out, world, out.over[world])
        if marked[world]:
            out.over[world] = True
            lay_out(rules, recipe, worlds, streams, world)
            out.steps[world], out.over[world] = 0, False
        elif len(actions):
            action = single_precision(actions[world])
            allowed = check_action(out, world, action)
            if steps % 2 or not allowed:
                turn = action * rules.max_turn
                act(with_step(rules, lengths[world]), disc, out, world, allowed, turn, steps // 2)
            if steps % 2 == 0:
                lengths[world] = length_of(min(max(action, -1.0), 1.0), least, rules.step_length)
            count_step(out, world, not disc["present"], 2 * rules.max_steps)
            disc["present"] = not out.over[world]
        else:
            continue
        _observe(rules, least, lengths[world], worlds, out, world)
