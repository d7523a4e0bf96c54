"""A typical depth camera and a typical 3-D lidar."""

from __future__ import annotations

import math

from stl_mpc_ros.sim.scene.cloud_sensor import CloudSensorSettings

CLOUD_SENSORS = {
    "depth_camera": CloudSensorSettings(  # a stereo camera, with its image decimated
        is_camera=True,
        rate=10.0,
        columns=128,
        rows=72,
        view=math.radians(87),
        min_range=0.28,
        max_range=6.0,
        noise=0.001,
        noise_growth=0.004,
        dropouts=0.03,
        delay=0.05,
    ),
    "lidar_3d": CloudSensorSettings(  # a spinning one, with 16 rings
        is_camera=False,
        rate=10.0,
        columns=900,
        rows=16,
        view=math.tau,
        vertical_view=math.radians(30),
        min_range=0.4,
        max_range=30.0,
        noise=0.015,
        dropouts=0.01,
        delay=0.05,
    ),
}
