"""Small floors on which robots are in each other's way."""

from dataclasses import replace

from stl_mpc_ros import load_mission
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.sim.base import BaseSettings
from stl_mpc_ros.sim.flaws.sets import drawn_flaws
from stl_mpc_ros.sim.rehearsal import Rehearsal
from stl_mpc_ros.sim.scene.world import World

CART = [[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]

# Each block is left, right, bottom and top, in a room of 10 m by 5 m.
_ROOM = [(-1, 0, -1, 6), (10, 11, -1, 6), (0, 10, -1, 0), (0, 10, 5, 6)]
AISLE = [(3, 7, 0, 1.9), (3, 7, 3.1, 5)]
_DEAD_END = [(5, 10, 0, 1.9), (5, 10, 3.1, 5)]
_NICHE = [(0, 10, 0, 1.9), (0, 4.4, 3.1, 5), (5.6, 10, 3.1, 5), (4.4, 5.6, 4.4, 5)]


def contents(blocks, trips, seconds=60):
    """`trips` has each robot's start, and then its goal if it has one."""
    walls = {f"wall{at}": {"x": [*e[:2]], "y": [*e[2:]]} for at, e in enumerate(_ROOM + blocks)}
    goals = {name: trip[1] for name, trip in trips.items() if trip[1:]}
    return {
        "version": 1,
        "dt": 0.5,
        "robot": {"max_acceleration": 0.8, "max_speed": 0.8, "radius": 0.25},
        "robots": {name: {"start": [*trip[0]]} for name, trip in trips.items()},
        "regions": walls
        | {f"{n}_goal": {"center": [*at], "radius": 0.3} for n, at in goals.items()},
        "obstacles": list(walls),
        "actions": {"serve": {"duration": 2}},
        "tasks": {
            f"{name}_trip": {"robot": name, "formula": f"F[0,{seconds}] ({name}_goal & serve)"}
            for name in goals
        },
    }


FLOORS = {
    "head_on": (AISLE, {"a": [(1, 2.5), (9, 1)], "b": [(9, 2.5), (1, 4)]}),
    "crossing": ([], {"a": [(3, 2.5), (7, 2.5)], "b": [(5, 0.6), (5, 4.4)]}),
    "station": ([], {n: [(2, y), (6, 2.5)] for n, y in (("a", 1), ("b", 2.5), ("c", 4))}),
    "idle_in_aisle": (AISLE, {"a": [(1, 2.5), (9, 2.5)], "b": [(5, 2.5)]}),
    "dead_end": (_DEAD_END, {"a": [(3, 2.5), (9, 2.5)], "b": [(7, 2.5)]}),
    "niche": (_NICHE, {"a": [(2, 2.5), (8.5, 2.5)], "b": [(8, 2.5), (1.5, 2.5)]}),
}


def floor(name, **robots):
    """`robots` has more keys for some of them."""
    found = contents(*FLOORS[name])
    for robot, keys in robots.items():
        found["robots"][robot] |= keys
    return load_mission(found)


def with_flaws(team, seed=0):
    """A rehearsal for each robot, whose drive is differential unless it says otherwise."""
    found = {}
    for own_seed, (name, member) in enumerate(team.robots.items(), seed):
        drive = member.model.drive or "differential"
        plant = BaseSettings(drive, max_angular_speed=1.5, seed=own_seed)
        ideal = Rehearsal(plant, DriveSettings(drive), member.model.start_yaw)
        found[name] = replace(ideal, world=World(team.obstacles)).with_flaws(drawn_flaws(own_seed))
    return found
