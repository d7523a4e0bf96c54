"""Wraps an ir-sim world, and gives its first robot's odometry and scans in this package's types."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.parsing.fields import read_yaml
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.ros.optional import optional_module
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.world.frames import Odometry, Pose

NO_IR_SIM = (
    "ir-sim was not found; install this package with its 'irsim' extra, or pip install ir-sim"
)

# Which of forward, sideways and turning each kind of base takes.
_AXES = {"diff": [0, 2], "omni": [0, 1], "omni_angular": [0, 1, 2]}


class IrSimWorld:
    def __init__(self, path: Path, seed: int) -> None:
        """Raises InputError if ir-sim is missing, or cannot use the world file."""
        if (irsim := optional_module("irsim")) is None:
            raise InputError(NO_IR_SIM)
        # ir-sim itself would go on with an empty world.
        read_yaml(path, "an ir-sim world file")
        try:
            self._world = irsim.make(str(path), headless=True, log_level="ERROR", seed=seed)
        except Exception as error:  # it raises whatever a bad value happens to cause
            raise InputError(f"ir-sim cannot load it: {error!r}", source=str(path)) from None
        robots, self.period = self._world.robot_list, self._world.step_time
        if not robots or robots[0].kinematics not in _AXES:
            cause = f"it needs a robot whose kinematics is one of {', '.join(_AXES)}"
            raise InputError(cause, source=str(path))
        if not (isinstance(self.period, (int, float)) and 0.001 <= self.period <= 1):
            raise InputError("its step_time must be from 0.001 to 1 s", source=str(path))
        self._robot, self._axes = robots[0], _AXES[robots[0].kinematics]

    @property
    def mount(self) -> Mount | None:
        """None if the robot has no laser."""
        if self._robot.lidar is None:
            return None
        x, y, yaw = self._robot.get_lidar_offset()
        return Mount(Pose(complex(x, y), yaw))

    @property
    def touched(self) -> list[str]:
        """The names of all that the robot touches now."""
        return [each.name for each in self._robot.collision_obj]

    def reset(self) -> None:
        self._world.reset()

    def step(self, twist: Twist) -> None:
        wanted = np.array([twist.velocity.real, twist.velocity.imag, twist.turn_rate])
        self._world.step(np.where(np.isfinite(wanted), wanted, 0.0)[self._axes, None])

    def odometry(self, time: float) -> Odometry:
        x, y, yaw = self._robot.state[:3, 0].tolist()
        pose, motion = Pose(complex(x, y), yaw), np.zeros(3)
        motion[self._axes] = self._robot.velocity[:, 0]
        return Odometry(time, pose, complex(*motion[:2]) * pose.heading, float(motion[2]))

    def scan(self) -> Scan:
        """The latest scan. The caller fills in its time and its frame."""
        scan = self._robot.get_lidar_scan()
        ranges = np.where(scan["ranges"] < scan["range_max"], scan["ranges"], math.inf)
        names = "angle_min", "angle_max", "angle_increment", "range_min", "range_max"
        return Scan(0.0, "", ranges=ranges, **{name: scan[name] for name in names})
