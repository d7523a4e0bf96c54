"""Lasers, depth cameras and 3-D lidars in SDF."""

from __future__ import annotations

import math
from dataclasses import replace

from stl_mpc_ros.sim.gazebo.server import topic_of
from stl_mpc_ros.sim.scene.cloud_sensor import CloudSensorSettings
from stl_mpc_ros.sim.scene.driver import Driver
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.sim.sensors.mounted import MountedSensor

_LEAST_RANGE = 0.01  # m; the renderer needs a near plane
_LEAST_RENDERED = 720  # beams in a turn, for a sweep


def rendered_laser(laser: LaserSettings) -> LaserSettings:
    """What Gazebo renders. A sweep is cast anew on that, so it needs a full and fine turn."""
    if not laser.driver.sweeps:
        return laser
    beams = max(round(math.tau / laser.angle_increment), _LEAST_RENDERED)
    return replace(
        laser, scan_beams=beams, scan_angle=math.tau, scan_min_range=_LEAST_RANGE, driver=Driver()
    )


def sensor_sdf(robot: str, index: int, sensor: MountedSensor) -> str:
    at, settings = sensor.placement._replace(roll=0.0), sensor.settings
    if isinstance(settings, LaserSettings):
        laser = rendered_laser(settings)
        at = at._replace(yaw=at.yaw + laser.first_bearing + laser.half_angle)
        fan = _fan("horizontal", laser.scan_beams, laser.half_angle)
        details = _lidar(fan, max(laser.scan_min_range, _LEAST_RANGE), laser.scan_range)
    else:
        details = _cloud(settings)
    kind = "depth_camera" if sensor.is_optical else "gpu_lidar"
    return f"""<sensor name="sensor_{index}" type="{kind}">
      <pose>{" ".join(map(str, at))}</pose>
      <topic>{topic_of(robot, f"sensor_{index}")}</topic>
      <update_rate>{sensor.rate}</update_rate>
      {details}
    </sensor>"""


def _cloud(sensor: CloudSensorSettings) -> str:
    """It renders nearer than its least range, as it would else see through what is there."""
    near = max(sensor.min_range / 10, _LEAST_RANGE)
    if sensor.is_camera:
        return f"""<camera>
        <horizontal_fov>{sensor.view}</horizontal_fov>
        <image><width>{sensor.columns}</width><height>{sensor.rows}</height></image>
        <clip><near>{near}</near><far>{sensor.max_range}</far></clip>
      </camera>"""
    fans = _fan("horizontal", sensor.columns, sensor.half_view)
    return _lidar(
        fans + _fan("vertical", sensor.rows, sensor.vertical_view / 2), near, sensor.max_range
    )


def _lidar(fans: str, near: float, far: float) -> str:
    return f"<lidar><scan>{fans}</scan><range><min>{near}</min><max>{far}</max></range></lidar>"


def _fan(axis: str, samples: int, half: float) -> str:
    angles = f"<min_angle>{-half}</min_angle><max_angle>{half}</max_angle>"
    return f"<{axis}><samples>{samples}</samples>{angles}</{axis}>"
