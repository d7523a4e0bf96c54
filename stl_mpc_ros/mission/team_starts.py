"""Checks that a team's robots start in free space, and clear of each other."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.path_gaps import gap_at
from stl_mpc_ros.mission.separation import gaps_between
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.stl.condition import TOLERANCE


def start_faults(team: Mission) -> Iterator[tuple[str, str]]:
    """Each robot that cannot start where it is to, and why. A start may be missing."""
    placed: dict[str, RobotModel] = {}
    for name, member in team.robots.items():
        if (start := (robot := member.model).start) is None:
            continue
        obstacles = replace(team.obstacles, radius=robot.radius, corners=robot.corners)
        if obstacles and gap_at(obstacles, np.array(start), robot.start_yaw) < -TOLERANCE:
            gaps = obstacles.gaps(np.array(start))
            nearest = min(gaps, key=lambda each: float(gaps[each]))
            wall = quoted(nearest) if nearest in team.regions else nearest
            yield name, f"a robot {robot.footprint.size_in_words} that starts here overlaps {wall}"
        for other, model in placed.items():
            if (gap := _gap_at_start(robot, model)) <= 0:
                by = f", by {-gap:.2f} m" * (gap <= -0.005)
                both = f"{quoted(name)} and {quoted(other)}"
                yield name, f"{both} overlap at their starts{by}; move one of them"
        placed[name] = robot


def check_team_starts(team: Mission, note: str = "") -> None:
    """Before a simulated run, for which each robot needs a start. Raises InputError."""
    missing = "'start' is missing; without a real robot, add 'start: [x, y]'"
    faults = [(name, missing) for name, each in team.robots.items() if each.model.start is None]
    for name, cause in faults or ((name, note + cause) for name, cause in start_faults(team)):
        raise InputError(cause, source=team.source, place=f"robots.{name}")


def _gap_at_start(first: RobotModel, second: RobotModel) -> float:
    assert first.start is not None
    assert second.start is not None
    if (least := math.dist(first.start, second.start) - first.radius - second.radius) > 0:
        return least
    pose = np.array([[*first.start, first.start_yaw]])
    other = np.array([[*second.start, second.start_yaw]])
    return float(gaps_between(first.footprint, pose, second.footprint, other)[0])
