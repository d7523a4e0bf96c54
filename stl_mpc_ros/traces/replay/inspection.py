"""Replays a recorded robot with the parameters that are given, or else that its bag suggests."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stl_mpc_ros.sensing.laser.scan import MAX_BEAMS, Scan
from stl_mpc_ros.sensing.sensors import Sensor, Sensors
from stl_mpc_ros.sensing.state.transforms import Transform
from stl_mpc_ros.traces.replay.player import Player
from stl_mpc_ros.traces.replay.robot import RecordedRobot
from stl_mpc_ros.traces.replay.survey import MotionSurvey
from stl_mpc_ros.world.footprint import Footprint
from stl_mpc_ros.world.frames import Pose

SMALL_RADIUS = 0.1  # m, where none is given; a larger guess would make up contacts
TOP = 0.99  # the quantile that counts as the highest, since a twist has spikes

_SLIDING = 0.05  # m/s sideways; a differential base shows less, even as it skids
_SECTORS = 36


class InsideHits:
    """Counts the scans with an echo from within the robot's outline, in each direction."""

    def __init__(self, footprint: Footprint) -> None:
        self._footprint = footprint
        self.scans = 0
        self.by_sector = np.zeros(_SECTORS, dtype=int)  # anticlockwise, from straight ahead

    def add(self, scan: Scan, mount: Transform | None) -> None:
        if len(scan.ranges) > MAX_BEAMS or not math.isfinite(scan.angle_min + scan.angle_increment):
            return
        mount, ranges = mount or Transform(Pose()), scan.ranges
        beams = np.flatnonzero((ranges > max(scan.range_min, 0)) & (ranges < scan.range_max))
        side = -1 if mount.tilt > math.pi / 2 else 1
        angles = mount.pose.yaw + side * (scan.angle_min + scan.angle_increment * beams)
        hits = mount.pose.position + ranges[beams] * np.exp(1j * angles)
        bearings = np.angle(hits[self._footprint.distance(hits) < 0])
        self.scans += len(bearings) > 0
        self.by_sector[np.round(bearings / math.tau * _SECTORS).astype(int) % _SECTORS] += 1


@dataclass(frozen=True)
class Inspection:
    robot: RecordedRobot
    given: Mapping[str, Any]  # the node's parameters, from a preset and the options
    player: Player  # at the bag's end
    inside: InsideHits


def inspected(robot: RecordedRobot, given: Mapping[str, Any]) -> Inspection:
    assumed = {
        "drive": drive_of(robot.motion) or "differential",
        "radius": SMALL_RADIUS,
        "max_speed": max(robot.motion.speeds.quantile(TOP), 0.2),
        "max_angular_speed": max(robot.motion.turn_rates.quantile(TOP), 1.5),
        "max_acceleration": math.inf,
    } | dict(given)
    lasers, clouds = (tuple(map(Sensor, e)) for e in (robot.sensors.scans, robot.sensors.clouds))
    sensors = Sensors(lasers, clouds, height=given.get("height"))
    player = Player(assumed, robot.frame, robot.transforms, sensors)
    inside = InsideHits(player.footprint)
    for received, topic, content in robot.readings():
        player.add(received, content, topic)
        if isinstance(content, Scan):
            inside.add(content, robot.mount_of(content.frame))
    return Inspection(robot, given, player, inside)


def drive_of(motion: MotionSurvey) -> str | None:
    """None if the robot never drove."""
    if not motion.speeds:
        return None
    sideways = max(_SLIDING, 0.3 * motion.speeds.quantile(0.5))
    return "holonomic" if motion.sideways.quantile(0.9) > sideways else "differential"
