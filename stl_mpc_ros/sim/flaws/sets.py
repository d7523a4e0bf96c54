"""Whole sets of flaws: those of the robots that have a preset, and drawn ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stl_mpc_ros.sensing.laser.scan import Mount
from stl_mpc_ros.sim.flaws.lasers import LASERS
from stl_mpc_ros.sim.flaws.localiser import LocaliserSettings
from stl_mpc_ros.sim.flaws.wheels import WheelSettings
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.world.frames import Pose


@dataclass(frozen=True)
class Flaws:
    """The defaults are those of an ideal robot."""

    laser: LaserSettings = field(default_factory=LaserSettings)
    wheels: WheelSettings | None = None
    localiser: LocaliserSettings | None = None
    lag: float = 0.0  # s; the time constant with which the base follows its command

    @property
    def scan_pose(self) -> list[float]:
        """The laser's mount, as the nodes' parameter of that name has it."""
        mount = self.laser.mount.pose
        return [mount.position.real, mount.position.imag, mount.yaw]


_WHEELS = WheelSettings(0.01, 0.02, 0.01, distance_noise=0.005, turn_noise=0.005, grip=10.0)
_WITH_GYRO = replace(_WHEELS, turn_error=0.005, veer=0.003)  # which is fused into the odometry


def _robot(
    driver: str,
    mount: Pose,
    height: float,
    wheels: WheelSettings = _WHEELS,
    restart_time: float = 0.0,
) -> Flaws:
    laser = replace(LASERS[driver], mount=Mount(mount), height=height, restart_time=restart_time)
    return Flaws(laser, wheels, LocaliserSettings(), 0.1)


PRESET_FLAWS = {
    "turtlebot3_burger": _robot("hls_lfcd_lds", Pose(-0.032 + 0j), 0.18),
    "turtlebot3_waffle": _robot("hls_lfcd_lds", Pose(-0.064 + 0j), 0.13),
    "turtlebot4": _robot(
        "rplidar", Pose(-0.04 + 0j, math.pi / 2), 0.19, _WITH_GYRO, restart_time=1.5
    ),
    "jackal": _robot("sick_scan_xd", Pose(0.12 + 0j), 0.3, _WITH_GYRO),
}


def drawn_flaws(seed: int, drivers: Sequence[str] = tuple(LASERS)) -> Flaws:
    """Every flaw, each of a random size, with one of these drivers."""
    random = np.random.default_rng([seed, 4])
    laser = replace(
        LASERS[drivers[int(random.integers(len(drivers)))]],
        dropouts=random.uniform(0.005, 0.05),
        strays=random.uniform(0.0002, 0.003),
        late_stamp=random.uniform(0.005, 0.04),
    )
    wheels = WheelSettings(
        distance_error=random.uniform(-0.02, 0.02),
        turn_error=random.uniform(-0.05, 0.05),
        veer=random.uniform(-0.02, 0.02),
        distance_noise=random.uniform(0.002, 0.01),
        turn_noise=random.uniform(0.002, 0.01),
        grip=random.uniform(6.0, 12.0),
    )
    localiser = LocaliserSettings(
        noise=random.uniform(0.015, 0.03),
        bias=random.uniform(0.01, 0.02),
        delay=random.uniform(0.05, 0.2),
    )
    return Flaws(laser, wheels, localiser, random.uniform(0.05, 0.2))
