"""One step of every world: moves, rewards, endings and the next observations."""

import math
from typing import Any

import numpy as np

from ...support.angles import direction, moved, wrap
from ...support.jit import inlined, kernel, on_stack
from ..buffers import (
    IDLE,
    SUCCESS,
    TERMINATED,
    TRAPPED,
    TRUNCATED,
    Buffers,
    check_action,
    clear_outcome,
    publish,
    single_precision,
)
from .geometry import block_wall
from .layouts import lay_out
from .state import BATCH, POSE, Recipe, Rules, Worlds
from .turns import allowed_turns, set_pose


@inlined
def goal_distance(rules: Rules, disc: Any, x: float, y: float) -> float:
    """From the edge of a disc at (x, y) to the centre of its goal."""
    return math.sqrt((disc["goal_x"] - x) ** 2 + (disc["goal_y"] - y) ** 2) - rules.radius


@inlined
def with_step(rules: Rules, length: float) -> Rules:
    return Rules(rules.radius, length, *rules[2:])


@inlined
def act(rules: Rules, disc: Any, out: Buffers, env: int, allowed: bool, turn: float, steps: int) -> None:
    if allowed:
        x, y = disc["x"], disc["y"]
        before = goal_distance(rules, disc, x, y)
        disc["x"], disc["y"], disc["heading"] = moved(x, y, disc["heading"], turn, rules.step_length)
        after = goal_distance(rules, disc, disc["x"], disc["y"])
        if after <= rules.goal_tolerance:
            out.reward[env] = rules.goal_reward
            out.flags[TERMINATED, env] = out.flags[SUCCESS, env] = True
        else:
            out.reward[env] = rules.progress_reward * (before - after) - rules.step_cost * steps
    elif rules.turn_when_trapped and out.flags[TRAPPED, env]:
        disc["heading"] = (disc["heading"] + min(max(turn, -rules.max_turn), rules.max_turn)) % 360.0
        out.reward[env] = -rules.step_cost * steps
    else:
        out.reward[env] = -rules.violation_penalty
        out.flags[TERMINATED, env] = True
    disc["present"] = not out.flags[TERMINATED, env]


@inlined
def observe_pose(rules: Rules, disc: Any, out: Buffers, env: int, steps: int) -> None:
    x, y, heading = disc["x"], disc["y"], disc["heading"]
    bearing = np.float32(wrap(direction(disc["goal_x"] - x, disc["goal_y"] - y) - heading))
    out.observation[env, 0], out.observation[env, 1] = x, y
    # Rounding to float32 can land on the open end of either angle's range.
    out.observation[env, 2] = bearing if bearing > -180.0 else 180.0
    out.observation[env, 3] = max(goal_distance(rules, disc, x, y), 0.0)
    out.observation[env, 4] = heading if 0.0 <= np.float32(heading) < 360.0 else 0.0
    out.observation[env, 5] = steps


@inlined
def _publish_turns(
    rules: Rules, worlds: Worlds, out: Buffers, env: int, pose: Any, turns: np.ndarray
) -> None:
    world, x, y, heading, count = pose["world"], pose["x"], pose["y"], pose["heading"], pose["count"]
    for row in range(count):
        out.pieces[row, 0], out.pieces[row, 1] = turns[row, 0], turns[row, 1]
    sight = 2.0 * (rules.radius + rules.step_length)
    for neighbour in range(world * rules.agents, (world + 1) * rules.agents):
        other = worlds.discs[neighbour]
        dx, dy = other["x"] - x, other["y"] - y
        if (neighbour != env) & other["present"] & (dx * dx + dy * dy < sight * sight):
            # Both discs treat their bisector as a wall, so no pair of choices can bring them together.
            toward = direction(dx, dy) - heading
            count = block_wall(out.pieces, count, rules, toward, 0.5 * math.sqrt(dx * dx + dy * dy))
    publish(out, env, count)


@inlined
def _observe(rules: Rules, worlds: Worlds, out: Buffers, marked: np.ndarray, everywhere: bool) -> None:
    """A batch of discs at a time, in short loops, in which the processor overlaps several of them."""
    poses, envs = on_stack(BATCH, POSE), on_stack(BATCH, np.int64)
    world, agent = out.first, 0
    while world < out.last:
        count = 0
        while count < BATCH and world < out.last:
            env, wanted = world * rules.agents + agent, everywhere or marked[world]
            disc, steps = worlds.discs[env], out.steps[world]
            if wanted & (disc["present"] | out.flags[TERMINATED, env]):
                set_pose(poses[count], world, disc["x"], disc["y"], disc["heading"], steps)
                envs[count] = env
                count += 1
            elif wanted:
                publish(out, env, 0)
            world, agent = (world + 1, 0) if agent + 1 == rules.agents else (world, agent + 1)
        for index in range(count):
            observe_pose(rules, worlds.discs[envs[index]], out, envs[index], poses[index]["steps"])
        allowed_turns(out.scratch, rules, worlds, poses[:count])
        for index in range(count):
            _publish_turns(rules, worlds, out, envs[index], poses[index], out.scratch[index])


@kernel
def step_worlds(
    rules: Rules,
    recipe: Recipe,
    worlds: Worlds,
    streams: np.ndarray,
    out: Buffers,
    actions: np.ndarray,
    marked: np.ndarray,
) -> None:
    """Take the actions, if any, and restart the marked worlds. Two kernels would compile the rest twice."""
    stepping = len(actions) > 0
    stepped = range(out.first, out.last if stepping else out.first)
    for world in stepped:
        for env in range(world * rules.agents, (world + 1) * rules.agents):
            disc = worlds.discs[env]
            clear_outcome(out, env, out.over[world] | (not disc["present"]))
            if not out.flags[IDLE, env]:
                turn = single_precision(actions[env])
                act(rules, disc, out, env, check_action(out, env, turn), turn, out.steps[world])
        out.steps[world] += 1
    for world in range(out.first, out.last):
        if marked[world]:
            out.over[world] = True
            lay_out(rules, recipe, worlds, streams, world)
            out.steps[world], out.over[world] = 0, False
    _observe(rules, worlds, out, marked, stepping)

    # After the observations, so that a truncated disc still sees its neighbours' restrictions.
    for world in stepped:
        late, playing = out.steps[world] >= rules.max_steps, False
        for env in range(world * rules.agents, (world + 1) * rules.agents):
            disc = worlds.discs[env]
            if late:
                out.flags[TRUNCATED, env], disc["present"] = disc["present"], False
            playing |= disc["present"]
        out.over[world] = not playing
