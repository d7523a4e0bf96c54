"""Real lasers with their drivers, by the driver's name."""

from __future__ import annotations

import math
from dataclasses import replace

from stl_mpc_ros.sim.scene.driver import Driver
from stl_mpc_ros.sim.scene.laser import LaserSettings

_REAL = LaserSettings(dropouts=0.01, fading=0.3, strays=0.0005, late_stamp=0.01, delay=0.015)
_SWEEPING = Driver(reports_too_near=False, sweeps=True)
_CLOCKWISE = replace(_SWEEPING, is_reversed=True, stamps_end=True)
_SNAPSHOT = Driver(reports_too_near=False)

_RPLIDAR = replace(
    _REAL,
    scan_rate=7.7,
    scan_beams=1080,
    scan_min_range=0.15,
    scan_noise=0.003,
    noise_share=0.005,
    dropouts=0.03,
    driver=replace(_CLOCKWISE, stamps_end=False),
)

LASERS = {
    "hls_lfcd_lds": replace(  # LDS-01
        _REAL,
        scan_rate=5.0,
        scan_range=4.2,
        scan_min_range=0.12,
        scan_noise=0.005,
        noise_share=0.01,
        dropouts=0.05,
        driver=replace(_CLOCKWISE, no_echo=0.0, range_max=3.5, starts_ahead=True),
    ),
    "ld08": replace(  # LDS-02
        _REAL,
        scan_rate=5.0,
        scan_range=8.0,
        scan_min_range=0.16,
        scan_noise=0.005,
        noise_share=0.01,
        driver=replace(_CLOCKWISE, no_echo=math.nan, range_max=100.0, starts_ahead=True),
    ),
    "ldlidar": replace(
        _REAL, scan_beams=450, driver=replace(_CLOCKWISE, no_echo=math.nan, starts_ahead=True)
    ),
    "rplidar": _RPLIDAR,
    "rplidar_end_stamp": replace(_RPLIDAR, driver=_CLOCKWISE),
    "urg_node": replace(
        _REAL,
        scan_beams=683,
        scan_angle=math.radians(240),
        scan_range=5.6,
        scan_min_range=0.02,
        driver=replace(_SWEEPING, no_echo=math.nan, has_error_codes=True),
    ),
    "sick_scan_xd": replace(
        _REAL,
        scan_rate=15.0,
        scan_beams=811,
        scan_angle=math.radians(270),
        scan_range=10.0,
        driver=replace(_SWEEPING, no_echo=0.0, states_longest=True),
    ),
    "depthimage_to_laserscan": replace(
        _REAL,
        scan_beams=320,
        scan_angle=math.radians(87),
        scan_range=6.0,
        scan_min_range=0.2,
        noise_share=0.01,
        driver=replace(_SNAPSHOT, no_echo=math.nan),
    ),
    "pointcloud_to_laserscan": replace(_REAL, driver=replace(_SNAPSHOT, no_echo=None)),
    "laser_filters": replace(_RPLIDAR, driver=replace(_RPLIDAR.driver, mask=math.radians(120))),
}
