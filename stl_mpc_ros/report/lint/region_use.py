"""Warnings about regions that are unused or too small, and about headings."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.parsing.loader import fields_as_written
from stl_mpc_ros.report.lint.formulas import subformulas
from stl_mpc_ros.report.roles import Role, roles
from stl_mpc_ros.stl.counts import Count
from stl_mpc_ros.stl.formula import (
    Region,
)
from stl_mpc_ros.stl.readings import HeadedRegion
from stl_mpc_ros.world.docks import excused

_KEEP_OUT = (Role.OBSTACLE, Role.FORBIDDEN, Role.GATE, Role.CLOSURE)
_LEAST_WIDTH = 0.1  # m; a base that turns on the spot wanders by centimetres
_LEAST_TOLERANCE = 0.03  # rad


def region_warnings(mission: Mission) -> Iterator[str]:
    if mission.tasks:
        yield from _of_regions(mission)
    yield from _of_start(mission)
    yield from _of_headings(mission)


def _of_regions(mission: Mission) -> Iterator[str]:
    role_of = roles(mission)
    formulas = [each for task in mission.tasks for each in subformulas(task.formula)]
    formulas += [e for atom in formulas if isinstance(atom, Count) for e in subformulas(atom.body)]
    used = {each.name for each in formulas if isinstance(each, Region)}
    used.update(name for name, role in role_of.items() if role is not Role.UNUSED)
    # A file that is included lists a site's places for many missions, and for orders.
    for included in fields_as_written(mission)[:-1]:
        if (regions := included.entries().get("regions")) is not None:
            used.update(regions.entries())
    # The robot stops in these, so it cannot pass them between two samples.
    stops = {name for name, role in role_of.items() if role is Role.GOAL}
    if not mission.prefers_time:
        stops &= mission.headings.keys()
    stops.update(mission.chargers, (name for name, role in role_of.items() if role is Role.HOME))
    # These are kept out of between samples too.
    kept_out = {name for name, role in role_of.items() if role in _KEEP_OUT}
    if not mission.between_samples:
        kept_out.clear()
    robot = mission.robot
    travel = mission.dt * (robot.max_speed or robot.max_acceleration * mission.dt)
    for name, shape in mission.regions.items():
        width = float(np.ptp(shape.outline, axis=0).min())
        if name not in used:
            yield f"region '{name}' is used by no task, and is no obstacle"
        elif width < travel and name not in stops | kept_out:
            yield (
                f"region '{name}' is {width:g} m across, smaller than one step's travel of "
                f"{travel:g} m: the robot can pass it between two samples"
            )


def _of_start(mission: Mission) -> Iterator[str]:
    if (robot := mission.robot).start is None:
        return
    positions, yaws = np.array([complex(*robot.start)]), np.array([robot.start_yaw])
    for name, obstacle in mission.obstacles.by_name.items():
        gaps = robot.footprint.gaps(obstacle, positions, yaws)
        if excused(gaps, positions, yaws, mission.docks)[0] < 0:
            yield f"the robot starts in contact with {name}"


def _of_headings(mission: Mission) -> Iterator[str]:
    kinds, chargers = roles(mission), mission.chargers
    for name, heading in mission.headings.items():
        width = float(np.ptp(mission.regions[name].outline, axis=0).min())
        if kinds[name] is Role.BOUNDS:
            yield f"region '{name}' has a heading and is held, so the robot must face it throughout"
        elif kinds[name] not in (Role.GOAL, Role.UNUSED) and not (
            name in chargers or _is_faced(mission, name)
        ):
            yield f"region '{name}' has a heading but is never a goal, so the heading has no effect"
        if kinds[name] is Role.GOAL and width < _LEAST_WIDTH and not heading.approach:
            yield (
                f"region '{name}' is {width:.2g} m across, too small to stop and turn in; "
                f"a goal with a heading needs about {_LEAST_WIDTH:g} m"
            )
        if kinds[name] is Role.GOAL and heading.tolerance < _LEAST_TOLERANCE:
            yield (
                f"region '{name}' allows only {math.degrees(heading.tolerance):.2g} degrees off "
                "its heading, which few localisers can tell"
            )


def _is_faced(mission: Mission, name: str) -> bool:
    atoms = (atom for task in mission.tasks if task.when is not None for atom in task.when.atoms)
    return any(isinstance(atom, HeadedRegion) and atom.name == name for atom in atoms)
