"""Trips of drawn carts on maps, with every flaw on: contacts of the true shape, and arrivals."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from benchmarks.cases.carts import KINDS, columns, drawn_cart, driven, least_gap
from benchmarks.cases.map_missions import MapImage
from benchmarks.common import CONFIG, header, row, seeds_from
from benchmarks.contact.sighted import SLOWDOWN, on_all_cores
from stl_mpc_ros import load_mission
from stl_mpc_ros.sim.scene.world import World

TRIPS, DEADLINE, GOAL_RADIUS = 1000, 75, 0.25
_FARTHEST, _SPARE = 5.0, 0.08  # m of a trip along each axis; and of gap at its ends and on its way


class Outcome(NamedTuple):
    seed: int
    kind: str
    has_manoeuvred: bool
    is_met: bool
    is_true: bool  # the robot was in its goal, if it said so
    gap: float
    longest_step: float  # over dt


@functools.cache
def _floor(path):
    image = MapImage(path)
    return image, ndimage.distance_transform_edt(image.free) * image.resolution


def drawn_trip(seed, path):
    """Two poses at which the cart fits, joined by a way as wide as it is. Three trips in four have
    an end at which it cannot turn, or no way for its turning circle."""
    random, (image, room) = np.random.default_rng([seed, 21]), _floor(path)
    while True:
        cart = drawn_cart(random)
        cells = np.argwhere(room > cart.width / 2 + _SPARE)
        middle, half = cells[random.integers(len(cells))], round(_FARTHEST / image.resolution / 2)
        low = np.maximum(middle - half, 0)
        near = room[low[0] : middle[0] + half, low[1] : middle[1] + half]
        narrow, wide = (ndimage.label(near > e + _SPARE)[0] for e in (cart.width / 2, cart.radius))
        joined = np.argwhere(narrow == narrow[tuple(middle - low)])
        ends = joined[random.integers(len(joined), size=2)]
        points = (image.origin + ((ends + low)[:, ::-1] - 0.5) * image.resolution) @ [1, 1j]
        first, last = wide[tuple(ends.T)]
        if abs(points[1] - points[0]) < 2.0 or (seed % 4 and first and first == last):
            continue
        yaws = random.uniform(-math.pi, math.pi, 12)
        placed = points[:, None, None] + np.exp(1j * yaws)[:, None] * cart.body(0.05)
        gaps = image.distance(columns(placed.ravel())).reshape(placed.shape).min(axis=2)
        if (gaps.max(axis=1) > _SPARE).all():
            return cart, points[0], float(yaws[(gaps[0] > _SPARE).argmax()]), points[1]


def mission_for(cart, start, goal, path):
    return load_mission(
        {
            "dt": 0.5,
            "map": str(path),
            "frame": "map",
            "robot": cart.robot(start),
            "regions": {"goal": {"center": [goal.real, goal.imag], "radius": GOAL_RADIUS}},
            "tasks": {"go": {"formula": f"F[0,{DEADLINE}] goal"}},
        }
    )


def trip(seed, path):
    cart, start, yaw, goal = drawn_trip(seed, path)
    mission = mission_for(cart, start, goal, path)
    log = driven(mission, cart.drive, yaw, World(mission.obstacles), seed)
    return Outcome(
        seed,
        cart.kind,
        any(each and each.length for each in log.moves),
        log.is_met,
        not log.is_met or np.abs(log.points - goal).min() <= GOAL_RADIUS,
        least_gap(cart, log.points, log.yaws, _floor(path)[0].distance),
        max(log.run.step_seconds, default=0.0) / mission.dt,
    )


def maps_of(options):
    found = sorted(options.maps.rglob("*.yaml")) if options.maps else []
    return found or [CONFIG / "maps/office.yaml"]


def main(options):
    maps = maps_of(options)
    cases = [(seed, maps[seed // 4 % len(maps)]) for seed in seeds_from(10_000, TRIPS, options)]
    outcomes = on_all_cores(trip, cases)
    header("Footprint", "Trips", "With a manoeuvre", "Arrived", "Contacts", "Least gap")
    for kind in (*KINDS, "all"):
        if some := [each for each in outcomes if kind in (each.kind, "all")]:
            counts = (sum(e.has_manoeuvred for e in some), sum(e.is_met for e in some))
            gaps = np.array([each.gap for each in some])
            row(kind, len(some), *counts, (gaps <= 0).sum(), f"{gaps.min() * 100:.1f} cm")
    steps = np.array([each.longest_step for each in outcomes])
    print(
        f"\nFalse verdicts: {sum(not each.is_true for each in outcomes)}. The longest step took "
        f"{steps.max() / SLOWDOWN:.2f} of dt at this processor's own speed, and "
        f"{(steps > SLOWDOWN).sum()} trips had one longer than dt. Slowed down, "
        f"{(steps > 1).sum()} had."
    )
    print("Seeds with a contact:", [each.seed for each in outcomes if each.gap <= 0])
    print("Seeds that did not arrive:", [each.seed for each in outcomes if not each.is_met])
