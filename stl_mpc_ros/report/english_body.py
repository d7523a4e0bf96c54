"""What a mission says of the robot's body and its docks, in plain English."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stl_mpc_ros.mission.model import Mission


def body_and_docks(mission: Mission) -> Iterator[str]:
    robot = mission.robot
    for dock in mission.docks:
        x, y = np.round([dock.entry.position.real, dock.entry.position.imag], 2) + 0.0
        yield (
            f"The robot {'drives' if dock.approach > 0 else 'backs'} straight into {dock.name} for "
            f"the last {abs(dock.approach):g} m, from ({x:.10g}, {y:.10g}), "
            "and leaves the same way."
        )
    if robot.drive is not None:
        yield f"The robot's drive is {robot.drive}."
    if robot.corners:
        yield (
            f"The robot's footprint has {len(robot.corners)} corners. It is "
            f"{robot.footprint.least_width:.2f} m wide at its narrowest, and turns in a circle "
            f"{2 * robot.radius:.2f} m across."
        )
    for name in mission.outline_zones:
        yield f"The robot is outside {name} only while all of it is, and not just its centre."
    avoided = [*mission.obstacle_names, *(["the map's walls"] if mission.map else [])]
    if avoided and (mission.tasks or robot.radius):
        keeps = (
            "footprint keeps clear of" if robot.corners else f"centre keeps {robot.radius:g} m from"
        )
        yield f"Throughout, the robot's {keeps}: {', '.join(avoided)}."
