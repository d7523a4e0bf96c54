"""Removes the hits on the robot's own body from a scan, and keeps those on things that touch it."""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import Bools, Floats
from stl_mpc_ros.sensing.laser.coverage import sectors_of

_SECTORS = 360
_MEMORY = 30.0  # s
_PERSISTENT = 0.2  # a sector that is hit for this share of the time shows the robot
_NOISE = 0.03  # m by which a hit on the robot may seem to lie outside it


class SelfFilter:
    """A hit inside the robot's outline is the robot itself if it is there from the first scan on,
    or stays there while the robot drives."""

    def __init__(self) -> None:
        self._shares: Floats | None = None  # for each sector, the share of the time it is hit
        self._time = 0.0

    def is_self_hit(self, time: float, angles: Floats, gaps: Floats, is_driving: bool) -> Bools:
        """Which beams to discard. `gaps` are from the robot's rim to the hits."""
        sectors = sectors_of(angles, _SECTORS)
        is_inside = gaps < 0
        is_hit = np.bincount(sectors[is_inside], minlength=_SECTORS) > 0
        if self._shares is None:
            self._shares = is_hit.astype(float)

        # While the robot stands a share can only fall, or a lasting contact would be learnt.
        change = is_hit - self._shares if is_driving else np.minimum(is_hit - self._shares, 0.0)
        self._shares += change * min(abs(time - self._time) / _MEMORY, 0.02)
        self._time = time
        is_persistent = self._shares > _PERSISTENT
        is_persistent |= np.roll(is_persistent, 1) | np.roll(is_persistent, -1)
        # Whatever touches the robot is near enough to stop many beams. A lone one is dust.
        is_lone = is_inside & ~(np.roll(is_inside, 1) & np.roll(is_inside, -1))
        return np.asarray((is_persistent[sectors] & (gaps < _NOISE)) | is_lone)
