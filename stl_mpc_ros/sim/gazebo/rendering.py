"""Gazebo renders a scan in an instant. This makes a sweep of it, by casting each beam anew."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.sim.scene.beams import BeamPattern
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.world.frames import Pose

_WIDEST_GAP = 8  # beam widths; neighbouring hits that are nearer lie on one surface


def recast(ranges: Floats, rendered: LaserSettings, base: Pose, beams: BeamPattern) -> Floats:
    """The lengths of `beams`, among the surfaces that a full turn of `ranges` shows from `base`.
    What was hidden from there gives no echo."""
    laser, step = base @ rendered.mount.pose, rendered.angle_increment
    seen = np.flatnonzero(ranges < math.inf)
    offsets = np.maximum(ranges[seen], rendered.scan_min_range) * laser.heading
    offsets = offsets * np.exp(1j * rendered.bearings[seen])
    following = np.roll(offsets, -1)
    is_joined = (np.roll(seen, -1) - seen) % len(ranges) == 1
    is_joined &= np.abs(following - offsets) < _WIDEST_GAP * step * np.abs(offsets)
    # A surface ends, on average, half a beam beyond its last hit.
    first, last = offsets[~np.roll(is_joined, 1)], offsets[~is_joined]
    starts = np.concatenate([offsets[is_joined], first * (1 - 0.5j * step), last])
    ends = np.concatenate([following[is_joined], first, last * (1 + 0.5j * step)])
    lengths = beams.to_segments(laser.position + np.array([starts, ends]), rendered.scan_range)
    return np.where(lengths <= rendered.scan_range, lengths, math.inf)
