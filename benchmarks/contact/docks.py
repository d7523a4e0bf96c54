"""Dockings of drawn carts and round robots, forwards and backwards, with every flaw on."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from benchmarks.cases.carts import columns, drawn_cart, driven
from benchmarks.common import header, row, seeds_from
from benchmarks.contact.sighted import on_all_cores
from stl_mpc_ros import load_mission
from stl_mpc_ros.sim.scene.world import World

DOCKINGS, METRES, DEGREES = 200, 0.02, 3.0
_CONTACTS = 0.03  # m before the docked pose, from which the robot is on them
_TURN = 1.0  # degrees there, beyond which it has turned on them
_BUMPER = 0.02  # m between the docked robot and its dock


class Docking(NamedTuple):
    is_met: bool
    tries: int
    own_metres: float
    own_degrees: float
    true_metres: float
    true_degrees: float
    turn_degrees: float  # the most while it was on the contacts, in or out


def drawn_dock(seed):
    """A station against the wall of a room. The mission has it as an obstacle, or lacks it."""
    random = np.random.default_rng([seed, 23])
    cart, turn = drawn_cart(random), cmath.rect(1, random.uniform(-math.pi, math.pi))
    approach = random.uniform(0.4, 1.0) * (-1 if random.random() < 0.3 else 1)
    start, away = (turn * complex(*random.uniform([1.2, -1.5], [3.5, 1.5])) for _ in range(2))
    robot, lead = cart.robot(start), (np.sign(approach) * cart.corners.real).max()
    if seed % 3 == 0:
        lead, robot = cart.width / 2, robot | {"radius": cart.width / 2, "footprint": []}
    dock, heading = turn * (lead + _BUMPER), cmath.phase(-turn * approach)

    def box(a, b, c, d):
        corners = np.array([a + 1j * c, b + 1j * c, b + 1j * d, a + 1j * d])
        return {"polygon": columns(turn * corners).tolist()}

    walls = [(-0.25, -0.15, -3, 3), (5, 5.1, -3, 3), (-0.25, 5, -3.1, -3), (-0.25, 5, 3, 3.1)]
    shapes = {f"wall{at}": box(*each) for at, each in enumerate(walls)}
    regions = shapes | {
        "station": box(-0.15, 0, -0.15, 0.15),
        "away": {"center": [away.real, away.imag], "radius": 0.3},
        "dock": {"center": [dock.real, dock.imag], "radius": METRES, "approach": approach}
        | {"heading": heading, "heading_tolerance": math.radians(DEGREES)},
    }
    contents = {"dt": 0.5, "prefer": "time", "frame": "map", "robot": robot, "regions": regions}
    contents["tasks"] = {"go": {"formula": "sequence[0,150](G[0,3] dock, away)"}}
    true = load_mission(contents | {"obstacles": [*shapes, "station"]})
    mission = true if seed % 2 else load_mission(contents | {"obstacles": list(shapes)})
    return cart.drive, mission, random.uniform(-math.pi, math.pi), World(true.obstacles)


def docking(seed):
    drive, mission, yaw, world = drawn_dock(seed)
    log, dock = driven(mission, drive, yaw, world, seed), mission.docks[0]
    is_near = dock.offsets(log.points).real > -_CONTACTS
    is_near &= np.abs(log.points - dock.pose.position) < 0.2
    visits = np.flatnonzero(np.diff(np.r_[False, is_near, False])).reshape(-1, 2)
    if not len(visits):
        return Docking(False, 0, *[math.inf] * 4, 0.0)
    at, yaws = visits[-1].sum() // 2, np.unwrap(log.yaws)

    def errors(point, yaw):
        degrees = math.degrees(math.remainder(yaw - dock.pose.yaw, math.tau))
        return abs(point - dock.pose.position), abs(degrees)

    return Docking(
        any(result.margins and min(result.margins.values()) >= 0 for _, result in log.run.results),
        len(visits),
        *errors(log.own_points[at], log.own_yaws[at]),
        *errors(log.points[at], log.yaws[at]),
        math.degrees(max(np.ptp(yaws[first:last]) for first, last in visits)),
    )


def main(options):
    seeds = np.array(seeds_from(10_000, DOCKINGS, options))
    found = Docking(*np.array(on_all_cores(docking, [(e,) for e in seeds.tolist()])).T)
    is_within = (found.own_metres <= METRES) & (found.own_degrees <= DEGREES) & (found.is_met > 0)
    is_good, arrived = is_within & (found.turn_degrees <= _TURN), found.tries > 0
    header("Error", "Median", "95th percentile", "Largest")
    for name, values, unit in (
        ("Position, by its own localiser", found.own_metres * 100, "cm"),
        ("Heading, by its own localiser", found.own_degrees, "degrees"),
        ("True position", found.true_metres * 100, "cm"),
        ("True heading", found.true_degrees, "degrees"),
        ("Turn on the contacts", found.turn_degrees, "degrees"),
    ):
        row(name, *(f"{each:.1f} {unit}" for each in np.percentile(values[arrived], [50, 95, 100])))
    is_true = (found.true_metres <= METRES) & (found.true_degrees <= DEGREES)
    print(
        f"\n{is_good.sum()} of {len(seeds)} ended within {METRES * 100:g} cm and {DEGREES:g} "
        f"degrees by its own localiser, with no turn on the contacts; {is_true.sum()} did in "
        f"truth. {(found.tries > 1).sum()} took more than one try."
    )
    print("Seeds that did not:", seeds[~is_good].tolist())
