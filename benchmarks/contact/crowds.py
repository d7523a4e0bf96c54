"""Crossings of crowds that make way for nobody, with a laser as the only knowledge of them."""

import math
from typing import NamedTuple

import numpy as np

from benchmarks.common import header, row, seeds_from
from benchmarks.contact.sighted import GOAL_RADIUS, arrival, drive, finely, on_all_cores
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.sim.scene.people import People
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.obstacles import Obstacles

RADIUS, SPEED, ACCELERATION, TURN_RATE = 0.25, 1.0, 1.5, 2.0
LASER = LaserSettings(scan_rate=15, scan_beams=720)
FIRST_SEED, CROSSINGS = 20_000, 240  # the code was developed on lower seeds
BASELINES = 60  # of those crossings, for a robot that does not evade
IDEAL = "Seeing, with ideal sensors"
_FRAME_RATE = 25
_DEADLINE = 2.0, 5.0  # times the time at full speed, and so many seconds more
_HEAD_START, _ELBOW_ROOM = 2.0, 1.0  # s for which nobody comes within so many m of the start
_LEAD_IN = 3.0  # s
_FEWEST = 3  # people in the scene, on average


class Crossing(NamedTuple):
    scene: str
    tracks: dict  # times from its start, and positions
    start: complex
    goal: complex
    deadline: int


class Result(NamedTuple):
    scene: str
    is_on_time: bool
    gap: float
    is_driving_at: bool  # it was moving towards the person at the first touch
    had_appeared: bool  # that person's track had begun less than a second before
    slowdown: float
    longest_step: float


def recorded(path):
    frames, names, xs, ys = np.loadtxt(path, delimiter=",", skiprows=1).T
    owns = {name: np.flatnonzero(names == name) for name in np.unique(names)}
    return {n: (frames[own] / _FRAME_RATE, xs[own] + 1j * ys[own]) for n, own in owns.items()}


def generated(seed):
    """People who cross a hall from both ends, on gentle curves."""
    random, tracks = np.random.default_rng(seed), {}
    for name, start in enumerate(np.cumsum(random.exponential(2.0, 200))):
        times = np.arange(0, 14 / (speed := random.uniform(0.8, 1.5)), 0.4)
        headings = random.normal(0, 0.05, len(times)).cumsum()
        path = -7 + 1j * random.uniform(-3, 3) + (0.4 * speed * np.exp(1j * headings)).cumsum()
        tracks[name] = start + times, path * random.choice([-1, 1])
    return tracks


def crossing(scene, tracks, seed):
    """Through the middle of the scene at any angle: across the stream, with it or against it."""
    random = np.random.default_rng(seed)
    points = np.concatenate([path for _, path in tracks.values()])
    middle = complex(np.median(points.real), np.median(points.imag))
    end = max(times[-1] for times, _ in tracks.values())
    while True:
        way = np.exp(1j * random.uniform(0, math.tau)) * random.uniform(3.5, 5)
        centre, begins = middle + complex(*random.uniform(-1, 1, 2)), random.uniform(0, end - 30)
        deadline = math.ceil(_DEADLINE[0] * 2 * abs(way) / SPEED + _DEADLINE[1])
        own = {
            name: (times - begins, path)
            for name, (times, path) in tracks.items()
            if times[-1] > begins and times[0] < begins + deadline
        }
        found = Crossing(scene, own, centre - way, centre + way, deadline)
        early, all_along = np.arange(0, _HEAD_START, 0.1), np.arange(0, 2 * abs(way) / SPEED, 0.5)
        present = np.isfinite(_offsets(own, all_along, 0)).sum(axis=0).mean()
        at_start = np.abs(_offsets(led_in(found).tracks, early, found.start))
        # Someone who stands in the goal throughout leaves no way to succeed.
        at_goal = np.abs(_offsets(own, np.arange(deadline / 2, deadline), found.goal))
        is_fair = not ((at_start < _ELBOW_ROOM).any() or (at_goal < 2 * RADIUS).all(axis=1).any())
        if present >= _FEWEST and is_fair:
            return found


def _offsets(tracks, times, path):
    """From the path to each person, as (person, time); NaN while they are not there."""
    rows = [np.interp(times, *each, left=np.nan, right=np.nan) - path for each in tracks.values()]
    return np.reshape(rows, (-1, len(times)))


def led_in(case):
    """With each track begun earlier along its first step, so that nobody appears from nowhere."""
    tracks = {}
    for name, (times, path) in case.tracks.items():
        velocity = (path[1] - path[0]) / (times[1] - times[0]) if len(times) > 1 else 0
        tracks[name] = np.r_[times[0] - _LEAD_IN, times], np.r_[path[0] - velocity * _LEAD_IN, path]
    return case._replace(tracks=tracks)


def driven(case, sight, seed):
    robot = {"max_speed": SPEED, "max_acceleration": ACCELERATION, "radius": RADIUS}
    return drive(
        robot | {"start": [float(case.start.real), float(case.start.imag)]},
        float(np.angle(case.goal - case.start)),
        TURN_RATE,
        complex(case.goal),
        case.deadline,
        None if sight == "Blind" else World(Obstacles({}, None, RADIUS), People(case.tracks)),
        LASER,
        seed,
        is_planner_blind=sight == "The filter alone",
        is_ideal=sight == IDEAL,
    )


def judged(case, trip):
    (times, path), seconds = finely(trip), arrival(trip, case.goal, GOAL_RADIUS)
    offsets = _offsets(case.tracks, times, path)
    gaps = np.nan_to_num(np.abs(offsets), nan=math.inf) - 2 * RADIUS
    is_driving_at = had_appeared = False
    if gaps.min() <= 0:
        first = int((gaps.min(axis=0) <= 0).argmax())
        person = int(gaps[:, first].argmin())
        toward = np.gradient(path, times)[first] * np.exp(-1j * np.angle(offsets[person, first]))
        is_driving_at = toward.real > 0.05
        had_appeared = times[first] - list(case.tracks.values())[person][0][0] < 1.0
    slowdown, longest = seconds * SPEED / abs(case.goal - case.start), max(trip.run.step_seconds)
    return Result(
        case.scene,
        seconds <= case.deadline,
        gaps.min(),
        is_driving_at,
        had_appeared,
        slowdown,
        longest,
    )


def attempt(case, sight, seed):
    return judged(case, driven(case, sight, seed))


def cases(folder, seeds):
    if folder:
        scenes = [(path.stem, recorded(path)) for path in sorted(folder.glob("*.csv"))]
    else:
        scenes = [("generated", generated(0))]
    return [crossing(*scenes[seed % len(scenes)], seed) for seed in seeds]


def summary(name, results):
    _, on_time, gaps, driving, appeared, slowdowns, steps = map(
        np.array, zip(*results, strict=True)
    )
    row(
        name,
        len(results),
        f"{np.mean(on_time & (gaps > 0)):.1%}",
        np.count_nonzero(~on_time),
        np.count_nonzero(gaps <= 0),
        driving.sum(),
        appeared.sum(),
        f"{np.median(slowdowns):.2f}",
        f"{steps.max() * 1e3:.0f} ms",
    )


def main(options):
    seeds = seeds_from(FIRST_SEED, CROSSINGS, options)
    crossings = cases(options.crowds, seeds)
    header(
        *("Robot", "Crossings", "On time with no contact", "Late", "Contacts"),
        *("While driving at the person", "With one who had just appeared"),
        *("Median time over the straight line's", "Longest step"),
    )
    for sight in ("Blind", "The filter alone", IDEAL, "Seeing"):
        trials = [(case, sight, seed) for case, seed in zip(crossings, seeds, strict=True)]
        trials = trials if "Seeing" in sight else trials[:BASELINES]
        summary(sight, results := on_all_cores(attempt, trials))
    for scene in dict.fromkeys(each.scene for each in results):
        summary(f"Of those, {scene}", [each for each in results if each.scene == scene])
    trials = [(led_in(case), sight, seed) for case, sight, seed in trials]
    summary("Seeing, with tracks led in", on_all_cores(attempt, trials))
