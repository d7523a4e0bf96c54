"""Warnings about docks that the robot cannot drive into."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.stl.condition import TOLERANCE
from stl_mpc_ros.world.docks import BERTH, OVERRUN, Dock

_SPACING = 0.02  # m between the poses that are tried


def dock_warnings(mission: Mission) -> Iterator[str]:
    for dock in mission.docks:
        if fault := _fault(dock, mission):
            yield f"dock '{dock.name}' {fault}"


def _fault(dock: Dock, mission: Mission) -> str:
    """The robot may touch something at the end of the approach, and nowhere else."""
    length = abs(dock.approach)
    before = np.r_[0.0, np.linspace(BERTH, length, math.ceil(length / _SPACING))]
    positions, yaws = dock.pose.position - dock.inward * before, np.full(len(before), dock.pose.yaw)
    gaps = {
        name: mission.robot.footprint.gaps(each, positions, yaws, _SPACING)
        for name, each in mission.obstacles.by_name.items()
    }
    if walls := [name for name, own in gaps.items() if own[0] <= -OVERRUN]:
        return (
            f"puts the docked robot into {walls[0]}, by more than the {100 * OVERRUN:g} cm that "
            "count as a touch; move it out, or check its heading"
        )
    for name, own in gaps.items():
        if (is_blocked := own[1:] < -TOLERANCE).any():
            return (
                f"has its approach blocked by {name}, {before[1:][is_blocked].min():.2f} m before "
                "its end; shorten 'approach', or check its sign and the heading"
            )
    return ""
