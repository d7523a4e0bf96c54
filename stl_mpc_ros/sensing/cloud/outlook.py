"""How far a cloud shows the floor to be free in each direction, as a laser's sweep does."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes
from stl_mpc_ros.sensing.cloud.rays import COLUMNS, columns_of
from stl_mpc_ros.sensing.field_of_view import BEARINGS
from stl_mpc_ros.sensing.laser.sweep import Sweep
from stl_mpc_ros.world.frames import Pose

_STEP = math.tau / COLUMNS
_ANGLES = np.arange(COLUMNS) * _STEP
_NARROWEST = math.radians(20)  # to each side of its axis; any camera sees that much
_RINGS = 200  # steps of range


class Outlook:
    """The sweep starts at the robot's centre. From the sensor, a narrow view would miss the
    robot's own nose."""

    def __init__(self, reach: float) -> None:
        self._reach = reach
        self._has_echoed = np.zeros(COLUMNS, dtype=bool)

    @property
    def sector(self) -> Bools:
        """The BEARINGS in which it has ever seen."""
        return np.asarray(self._has_echoed[columns_of(np.angle(BEARINGS))])

    def sweep(
        self, time: float, pose: Pose, ends: Complexes, hits: Complexes, far_axis: complex | None
    ) -> Sweep:
        """`ends` are all points in the body's frame, and `hits` the obstacles in the pose's.

        A sector with no point is blind, unless the axis of a sensor whose silence is far is given.
        """
        is_reached = np.zeros((COLUMNS, _RINGS + 1), dtype=bool)
        rings = np.minimum(np.abs(ends) / self._reach, 1.0) * _RINGS
        is_reached[columns_of(np.angle(ends)), rings.astype(int)] = True
        echoes = is_reached.any(axis=1)
        farthest = (_RINGS - is_reached[:, ::-1].argmax(axis=1)) * self._reach / _RINGS
        ranges = np.where(echoes, farthest, math.nan)
        self._has_echoed |= echoes
        if far_axis is not None:
            self._has_echoed |= np.abs(np.angle(np.exp(1j * _ANGLES) / far_axis)) < _NARROWEST
            ranges[self._has_echoed] = math.inf
        offsets = pose.inverse().applied_to(hits)
        np.fmin.at(ranges, columns_of(np.angle(offsets)), np.abs(offsets))
        return Sweep(
            time,
            pose.position,
            pose.heading,
            pose.position,
            pose.yaw + _STEP / 2,
            _ANGLES,
            ranges,
            _STEP,
            self._reach,
            0.0,
            hits,
            np.zeros(len(hits), dtype=bool),
            hits[:0],
        )
