"""Unknown clutter, by the rules of the BARN challenge, with a laser as the only knowledge of it."""

import json
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from benchmarks.cases.trips import _graph
from benchmarks.common import header, row, scaled
from benchmarks.contact.sighted import arrival, drive, finely, on_all_cores
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.shapes import Circle

RADIUS, SPEED, ACCELERATION, TURN_RATE = 0.267, 2.0, 2.0, 2.0
LASER = LaserSettings(scan_rate=15, scan_beams=1080, scan_angle=math.radians(270), scan_range=10)
ROBOT = {"max_speed": SPEED, "max_acceleration": ACCELERATION, "radius": RADIUS}
DEADLINE, WITHIN = 100, 1.0  # s, and m from the goal
_CELL = 0.15  # m


class Result(NamedTuple):
    world: int
    seconds: float
    gap: float
    score: float
    longest_step: float


def driven(world):
    shapes = {str(at): Circle(tuple(c), world["radius"]) for at, c in enumerate(world["cylinders"])}
    return drive(
        ROBOT | {"start": world["start"]},
        world["yaw"],
        TURN_RATE,
        complex(*world["goal"]),
        DEADLINE,
        World(Obstacles(shapes, None, RADIUS)),
        LASER,
        world["world"],
    )


def judged(world, trip):
    path, seconds = finely(trip)[1], arrival(trip, complex(*world["goal"]), WITHIN)
    distance = cKDTree(world["cylinders"]).query(np.c_[path.real, path.imag])[0].min()
    gap, longest = distance - world["radius"] - RADIUS, max(trip.run.step_seconds)
    return Result(world["world"], seconds, gap, score(world, seconds, gap > 0), longest)


def score(world, seconds, is_clear):
    optimal = world["reference_length"] / SPEED
    return (is_clear and seconds <= DEADLINE) * optimal / np.clip(seconds, 2 * optimal, 8 * optimal)


def attempt(world):
    return judged(world, driven(world))


def generated(number):
    """Smoothed random cells between two walls, with a way through that is five cells wide."""
    random = np.random.default_rng(number)
    while True:
        cells = np.zeros((30, 90), dtype=bool)
        clumps = ndimage.gaussian_filter(random.normal(size=(30, 30)), 0.8)
        cells[:, 34:64] = clumps > np.quantile(clumps, random.uniform(0.85, 0.95))
        cells[[0, -1], :64] = cells[:, 0] = True
        free = ~ndimage.binary_dilation(cells, np.ones((5, 5)))
        length = csgraph.dijkstra(_graph(free, _CELL), False, 15 * 90 + 20)[15 * 90 + 86]
        if length < math.inf:
            start, goal = ((np.array([15, each]) * _CELL).tolist() for each in (20, 86))
            ends = {"start": start, "yaw": math.pi / 2, "goal": goal, "reference_length": length}
            cylinders = (np.argwhere(cells) * _CELL).tolist()
            return ends | {"world": number, "radius": _CELL / 2, "cylinders": cylinders}


def chosen_worlds(options):
    if options.barn:
        worlds = [json.loads(line) for line in options.barn.read_text().splitlines()]
    else:
        worlds = [generated(number) for number in range(50)]
    return worlds[: max(scaled(50, options), 2)]


def main(options):
    results = on_all_cores(attempt, [(each,) for each in chosen_worlds(options)])
    header(
        *("Worlds", "Runs", "Contacts", "Least gap", "Success", "Score"),
        *("Median time", "Longest step", "Failed"),
    )
    halves = {"Tuned on": results[::2], "Held out": results[1::2], "All": results}
    for name, part in halves.items():
        _, seconds, gaps, scores, steps = np.transpose(part)
        row(
            name,
            len(part),
            np.count_nonzero(gaps <= 0),
            f"{gaps.min() * 100:.1f} cm",
            f"{np.mean(scores > 0):.0%}",
            f"{scores.mean():.3f}",
            f"{np.median(seconds):.1f} s",
            f"{steps.max() * 1e3:.0f} ms",
            ", ".join(str(each.world) for each in part if not each.score) or "none",
        )
