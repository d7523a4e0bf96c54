"""Warnings about places that the robot cannot get to, or whose coordinates cannot be metres."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.proofs.causes import off_the_map
from stl_mpc_ros.report.roles import Role, deepest_point, roles
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.free_cells import FreeCells
from stl_mpc_ros.world.shapes import Shape

_PROBES = 15  # along each side of a place
_HUDDLE = 0.01  # m; as degrees of latitude, this is a kilometre


def place_warnings(mission: Mission, others: Mapping[str, str] | None = None) -> Iterator[str]:
    """Also of `others`, which have the word for each. By default they are the places that no task
    uses, as orders may."""
    if others is None:
        others = {name: "place" for name, role in roles(mission).items() if role is Role.UNUSED}
    kinds = {**others, **_goals_and_chargers(mission)}
    yield from _worded(place_faults(mission, list(kinds)), kinds)
    yield from degrees_for_metres(mission)


def place_faults(mission: Mission, names: list[str]) -> dict[str, str]:
    """For each region, why the robot cannot get there; empty if it may."""
    faults = {name: _misplacement(mission.regions[name], mission) for name in names}
    return faults | _out_of_reach([name for name in names if not faults[name]], mission)


def misplaced_goals(mission: Mission) -> Iterator[str]:
    """Goals and chargers that are off the map, or inside an obstacle."""
    kinds = _goals_and_chargers(mission)
    return _worded({name: _misplacement(mission.regions[name], mission) for name in kinds}, kinds)


def degrees_for_metres(mission: Mission) -> Iterator[str]:
    outlines = [shape.outline for shape in mission.regions.values()]
    points = [(each.min(axis=0) + each.max(axis=0)) / 2 for each in outlines]
    if not points:
        return
    start = mission.robot.start
    farthest = np.linalg.norm(np.array(points) - (start or points[0]), axis=1).max()
    # A place that is the start itself is meant so.
    if 1e-9 < farthest < _HUDDLE:
        yield (
            f"all places lie within {math.ceil(1000 * farthest)} mm of "
            f"{'the start' if start else 'each other'}, as if degrees were taken for metres; "
            "convert latitude and longitude to metres from an origin of your choice"
        )


def _goals_and_chargers(mission: Mission) -> dict[str, str]:
    goals = [name for name, role in roles(mission).items() if role is Role.GOAL]
    return dict.fromkeys(goals, "goal") | dict.fromkeys(mission.chargers, "charger")


def _worded(faults: Mapping[str, str], kinds: Mapping[str, str]) -> Iterator[str]:
    return (f"{kinds[name]} '{name}' {fault}" for name, fault in faults.items() if fault)


def _misplacement(shape: Shape, mission: Mission) -> str:
    """Why the robot fits nowhere in it; empty if it may."""
    grid, obstacles = mission.map, mission.obstacles.core
    if grid is not None and (words := off_the_map(shape.outline, grid)):
        away = float(np.abs(grid.distance(shape.outline)).min())
        return f"{words} (it is {away:.{0 if away >= 10 else 1}f} m off)"
    if not obstacles:
        return ""
    sides = np.linspace(shape.outline.min(axis=0), shape.outline.max(axis=0), _PROBES)
    points = np.array(list(itertools.product(*sides.T)))
    # Every point of the place is within this of one that is probed.
    error = float(np.linalg.norm(sides[1] - sides[0])) / 2
    if obstacles.clearance(points[shape.distance(points) <= error]).max(initial=-np.inf) >= -error:
        return ""
    gaps = obstacles.gaps(deepest_point(shape))
    nearest = min(gaps, key=lambda name: float(gaps[name]))
    where = f"inside an obstacle ({nearest})" if nearest in obstacles.shapes else "in a wall"
    return f"lies {where}, or too close to one for the robot"


def _out_of_reach(names: list[str], mission: Mission) -> dict[str, str]:
    """The cells err on the side of a way through, so what they cut off is surely cut off."""
    robot = mission.robot
    if robot.start is None or not mission.obstacles or not names:
        return {}
    outlines = {name: mission.regions[name].outline for name in names}
    cells = FreeCells(mission.obstacles, np.array(robot.start), np.vstack([*outlines.values()]))
    if (reachable := cells.reachable(cells.free)[0]) is None:
        return {}  # the start is at fault, and has a warning of its own

    def is_reached(name: str) -> bool:
        inside = Condition(mission.regions[name].region(name))
        box = np.array([outlines[name].min(axis=0), outlines[name].max(axis=0)])
        return bool(cells.where(inside, reachable, [box]).any())

    size = robot.footprint.size_in_words
    start = "its start" if mission.robot_name else "robot.start"
    cause = f"is out of reach: no way leads there from {start} for a robot {size}"
    return {name: cause for name in names if not is_reached(name)}
