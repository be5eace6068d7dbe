"""The bands and the flight, against sampled headings and closest approaches."""

import gymnasium as gym
import numpy as np
import pytest
from rules.airspace import broken, closest

from interval_envs import allowed, evaluate, get_track
from interval_envs.intervals import batched
from interval_envs.policies import reference_policy

ID = "IntervalAirspace-v0"
HEAD_ON = {"x": 60, "y": 0, "heading": 180, "speed": 450}


def relative_traffic(core, worlds):
    """Exact positions from each aircraft, and velocities, as complex numbers in the sector's frame."""
    traffic = np.array([core.traffic(world) for world in worlds]).view(np.complex128)
    flights, steps = core.flights[worlds], core.out.steps[worlds, None]
    own = (flights["x"] + 1j * flights["y"])[:, None]
    return traffic[..., 0] + steps * traffic[..., 1] - own, traffic[..., 1]


def clearance(core, world, turns, seconds):
    position, velocity = relative_traffic(core, [world])
    own = core.rules.step_length * np.exp(1j * np.radians(core.flights["heading"][world] + turns))
    return closest(position, velocity - own[:, None], seconds / core.rules.step_seconds).min(1)


def at_the_ends(observation, rng):
    """The end nearest the fix's bearing, or any end."""
    ends, real = (
        observation["intervals"].reshape(len(observation["intervals"]), -1),
        observation["interval_mask"],
    )
    off = np.where(rng.random((len(ends), 1)) < 0.8, observation["observation"][:, 2:3], rng.uniform(-45, 45))
    return ends[np.arange(len(ends)), np.where(real.repeat(2, 1), abs(ends - off), np.inf).argmin(1)]


@pytest.mark.parametrize(
    ("arguments", "look_aheads"),
    [
        ({}, {300}),
        ({"num_traffic": 40}, {300, 150, 75, 37.5, 30}),
        ({"traffic_speeds": (1, 1500), "max_turn": 135, "num_traffic": 8}, {300}),
        ({"traffic_speeds": (450, 450), "separation": 3, "look_ahead": 100, "step_seconds": 20}, {100}),
    ],
)
def test_the_bands_agree_with_densely_sampled_headings(arguments, look_aheads):
    envs, rng = gym.make_vec(ID, 6, **arguments), np.random.default_rng(0)
    core, (observation, _) = envs.unwrapped.core, envs.reset(seed=0)
    rules, longest, seen = core.rules, arguments.get("look_ahead", 300), set()
    turns = np.linspace(-rules.max_turn, rules.max_turn, 451)
    for _ in range(40):
        for world in np.flatnonzero(~core.out.over):
            state, bands = observation["observation"][world], np.reshape(core.sets(world), (-1, 2))
            seconds = longest
            while seconds > state[6]:
                assert (clearance(core, world, turns, seconds) < rules.separation + 1e-6).all()
                seconds = max(seconds / 2, rules.step_seconds)
            inside = ((bands[:, :1] <= turns) & (turns <= bands[:, 1:])).any(0)
            margin = clearance(core, world, turns, seconds) - rules.separation
            assert ((inside == (margin >= 0)) | (~inside & (margin < 1e-6))).all()
            # Each end is safe, and is as far out as float32 and the skin let it be.
            margin = clearance(core, world, bands.ravel(), seconds) - rules.separation
            assert (margin >= 0).all()
            assert ((margin < 2e-5) | (abs(bands.ravel()) == rules.max_turn)).all()
            seen.add(seconds)
        observation = envs.step(at_the_ends(observation, rng))[0]
    assert seen >= look_aheads


@pytest.mark.slow
def test_a_million_obedient_steps_keep_the_separation():
    """Half the steps play the very ends. Actions are float32 and float64 in turn."""
    envs, rng = gym.make_vec(ID, 2000), np.random.default_rng(0)
    core, (observation, _) = envs.unwrapped.core, envs.reset(seed=0)
    traffic, flights = core._traffic.view(np.complex128), core.flights
    least, flown, rounds = np.inf, 0, 0
    while flown < 1_000_000:
        rounds += 1
        if rounds % 4 < 2:
            actions = at_the_ends(observation, rng)
        else:
            wanted = observation["observation"][:, 2] + rng.normal(0, 15, 2000)
            actions = batched.project(observation["intervals"], observation["interval_mask"], wanted)
        start, steps = flights["x"] + 1j * flights["y"], core.out.steps.copy()
        after, rewards, terminated, truncated, info = envs.step(actions.astype(("f4", "f8")[rounds % 2]))
        assert not info["violation"].any()
        flew = info["_violation"] & ~info["trapped"]
        position = traffic[..., 0] + steps[:, None] * traffic[..., 1] - start[:, None]
        own = flights["x"] + 1j * flights["y"] - start
        least = min(least, closest(position, traffic[..., 1] - own[:, None])[flew].min())
        # A look-ahead of two steps or more leaves straight on open, unless rounding closes it.
        assert after["interval_mask"][flew & (observation["observation"][:, 6] >= 60), 0].all()
        if rounds < 60:
            assert not broken(observation, actions, after, rewards, terminated | truncated)[flew].any()
        observation, flown = after, flown + flew.sum()
    assert 5 <= least < 5 + 1e-6


def test_the_soak_check_notices_a_smaller_separation():
    envs, faults = gym.make_vec(ID, 50, separation=4.99), 0
    greedy, (before, _) = reference_policy("greedy", envs), envs.reset(seed=0)
    for _ in range(10):
        after, rewards, terminated, truncated, info = envs.step(greedy(before))
        faults += broken(before, greedy(before), after, rewards, terminated | truncated)[
            info["_violation"]
        ].sum()
        before = after
    assert faults > 50


@pytest.mark.slow
@pytest.mark.parametrize(
    "other",
    [
        HEAD_ON,
        {"x": 0, "y": 5.000001, "heading": 0, "speed": 450},
        {"x": 5.000001, "y": 0, "heading": 0, "speed": 450},
        {"x": -9, "y": 0, "heading": 0, "speed": 600},
        {"x": 42.5, "y": 0, "heading": 0, "speed": 0},
        {"x": 37.5, "y": 37.5, "heading": 270, "speed": 450},
        {"x": 37.5, "y": 5, "heading": 180, "speed": 450},
    ],
)
@pytest.mark.parametrize("end", [0, -1])
def test_exact_symmetries_and_formation_flight_keep_the_separation(other, end):
    env = gym.make(ID)
    (observation, _), over = env.reset(options={"traffic": [other]}), False
    while not over:
        turns = np.linspace(-45, 45, 181)
        bands = observation["intervals"][observation["interval_mask"] != 0]
        inner = bands[abs(bands) < 45]
        turn = inner[end] if len(inner) else np.clip(observation["observation"][2], -45, 45)
        inside = ((bands[:, :1] <= turns) & (turns <= bands[:, 1:])).any(0)
        margin = clearance(env.unwrapped.core, 0, np.append(turns, turn), observation["observation"][6]) - 5
        assert margin[-1] >= 0
        assert ((inside == (margin[:-1] >= 0)) | (~inside & (margin[:-1] < 1e-6))).all()
        observation, _, terminated, truncated, info = env.step(turn)
        assert not info["violation"]
        assert not info["trapped"]
        over = terminated or truncated


def test_a_head_on_encounter_by_hand():
    """At equal speeds the relative track turns by half the turn, so the band is 2·asin(5 / 60) each way."""
    env = gym.make(ID)
    observation, _ = env.reset(options={"traffic": [HEAD_ON]})
    edge = 2 * np.degrees(np.arcsin(5 / 60))
    assert observation["intervals"][:2] == pytest.approx(np.array([[-45, -edge], [edge, 45]]), abs=2e-6)
    expected = [0, 0, 0, 120, 0, 0, 300, 60, 0, -450, 0, *[-100, 0, 0, 0] * 7]
    assert observation["observation"] == pytest.approx(expected, abs=1e-4)
    _, reward, terminated, _, info = env.step(0.0)
    assert (reward, terminated, info["violation"]) == (-20, True, True)


def test_the_nearest_aircraft_are_observed_in_the_own_frame():
    envs, rng = gym.make_vec(ID, 20), np.random.default_rng(0)
    core, (observation, _) = envs.unwrapped.core, envs.reset(seed=0)
    for _ in range(40):
        observation, _, _, _, info = envs.step(at_the_ends(observation, rng))
        assert observation in envs.observation_space
        position, velocity = relative_traffic(core, np.arange(20))
        order, back = abs(position).argsort(1)[:, :8], np.exp(-1j * np.radians(core.flights["heading"]))
        both = np.stack([np.take_along_axis(each, order, 1) for each in (position, velocity * 120)], 2)
        expected = (both * back[:, None, None]).view(np.float64).reshape(20, -1)
        flew = ~info["trapped"]
        np.testing.assert_allclose(observation["observation"][flew, 7:], expected[flew], atol=1e-4)


def test_traffic_is_drawn_as_described():
    envs = gym.make_vec(ID, 500)
    envs.reset(seed=0)
    start, velocity = (each.ravel() for each in relative_traffic(envs.unwrapped.core, np.arange(500)))
    # It meets the direct flight's x when that flight does.
    meeting = start + velocity * start.real / (3.75 - velocity.real)
    assert abs(start).min() >= 20
    assert (120 * abs(velocity).min(), 120 * abs(velocity).max()) == pytest.approx((360, 510), abs=0.2)
    assert (meeting.real.min(), meeting.real.max()) == pytest.approx((25, 110), abs=0.2)
    assert (meeting.imag.mean(), meeting.imag.std()) == pytest.approx((0, 12), abs=0.5)


def test_of_too_many_bands_the_widest_are_kept():
    posts = [{"x": 35, "y": y, "heading": 0, "speed": 0} for y in (-14, -2, 12)]
    every, two = (
        np.array(list(allowed(gym.make(ID, max_intervals=most).reset(options={"traffic": posts})[0])))
        for most in (16, 2)
    )
    assert len(every) == 4
    assert two.tolist() == every[np.sort(np.diff(every)[:, 0].argsort()[-2:])].tolist()


def test_an_empty_sky_is_crossed_in_31_steps_and_a_late_flight_is_truncated():
    env = gym.make(ID, num_traffic=0)
    env.reset(seed=0)
    steps = [env.step(0.0)[1:] for _ in range(31)]
    assert [each[:3] for each in steps] == [(0, False, False)] * 30 + [(0, True, False)]
    assert steps[-1][3]["is_success"]
    env.reset()
    assert [env.step(45.0)[2:4] for _ in range(64)] == [(False, False)] * 63 + [(False, True)]


@pytest.mark.slow
def test_the_planner_flies_what_greedy_cannot():
    track = get_track("airspace", "validation")
    short = type(track)("airspace", ID, track.seeds[:20], shortest=track.shortest[:20])
    planner, greedy = evaluate("planner", short).summary(), evaluate("greedy", track).summary()
    assert (planner["success_rate"], planner["path_efficiency"], planner["violations"]) == (1, 1, 0)
    assert greedy["path_efficiency"] < 0.8
